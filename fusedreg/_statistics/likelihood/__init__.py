"""The integrated likelihood: ``X ~ N(mu_k, G)`` and ``Y ~ N(b'mu_k, b'Gb + scale)``.

`uncensored` and `censored` each give its deviance as a `surface.Surface`, with the
group means profiled out. `maximum` searches any surface, and `profile` inverts the
likelihood-ratio test on it. `dependent` allows for clusters and random groups. These
import nothing of `estimators` but least squares.
"""

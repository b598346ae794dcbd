"""The outcomes that are not continuous, each kind in one place.

A kind has a `Reader` for its response, an `Outcome` that gives its scores and their
variance, an `OutcomeProblem`, a `Response` for plots, and its public classes.
"""

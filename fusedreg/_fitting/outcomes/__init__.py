"""The problems of outcomes that are not continuous.

`problem` joins a dataset to the engine in `_statistics.nonlinear`, and `kinds` has a
subclass for each model. `families` reads statsmodels' families. It may import the rest
of `_fitting`.
"""

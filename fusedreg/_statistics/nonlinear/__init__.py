"""The equations of models whose expected score is not linear in X.

An `outcome` says what is observed in the Y cohort. `equations` matches that to what the
model expects of the X cohort, `solver` finds the coefficients, and `inference` and
`curve` hand them to the tests that all models share.

A batch is ``B`` values of one problem's coefficients. ``J`` counts the points of a
group's curve: one for a mean, more for grades and survival.
"""

"""Outcomes that are not continuous: one engine, and a small object for each kind.

`kinds` and `survival` say what is observed in the Y cohort. `equations` matches that to
what the model expects of the X cohort, `solver` finds the coefficients, and `inference`
and `curve` test them. `dependence` allows for clusters, and `unbounded` for an estimate
at infinity. It may import the rest of `_statistics`.

A batch is ``B`` values of one problem's coefficients. ``J`` counts the points of a
group's curve: one for a mean, more for grades and survival.
"""

"""The statistics, in NumPy and SciPy alone. It imports nothing else of the package.

The modules here hold what all methods share: cells, the standard basis, linear algebra.
`estimators` give coefficients, `inference` tests them, and `intervals` joins the two.

Every function works on a batch of problems. Batch axes come last and broadcast, so
that NumPy's inner loops run over thousands of resamples or genes, and not over four
groups. In shapes, ``K`` counts groups, ``d`` slopes and ``p`` coefficients, of which
the intercept, if any, is the first.

Kernels check nothing and never raise: where a problem can fail, they return a mask.
Their tolerances assume data in the standard basis of `basis.standardize`.
"""

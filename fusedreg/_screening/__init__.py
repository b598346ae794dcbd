"""Many predictors, each fitted on its own, in batches.

`predictors` and `expression` read the values, `cohorts` labels their rows, `counts`
normalises raw counts, and `animals` averages each animal's. `alerts` looks at the data
as a whole, `sharing` moderates the variances, `block` fits, and `table` puts the result
together, with its `remarks`.

It may import `_fitting` and the folders below that.
"""

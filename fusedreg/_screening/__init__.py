"""Many predictors, each fitted on its own, in batches.

`predictors` and `expression` read the values, and `cohorts` labels their rows. `alerts`
looks at the data as a whole, `sharing` moderates the variances, `block` fits, and
`table` puts the result together, with its `remarks`.

It may import `_fitting` and the folders below that.
"""

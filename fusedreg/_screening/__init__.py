"""Many predictors, each fitted on its own, in batches.

It may import `_fitting` and the folders below that.
"""

"""From a dataset to numbers: options, refusals, the problem, the fit and saved state.

It may import `_layouts` and the folders below that.
"""

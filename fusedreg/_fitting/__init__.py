"""From a dataset to numbers: options, the problem, the fit, its notes and saved state.

It may import `_layouts` and the folders below that.
"""

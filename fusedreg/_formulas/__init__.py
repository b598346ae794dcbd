"""Reading patsy formulas, and evaluating them on a table or on new data.

It may import `_support`, `_statistics` and `_tables`.
"""

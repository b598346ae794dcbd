"""The estimators of the linear model, one a file, and the table that names them.

They import the shared modules of `_statistics`, and nothing of `inference`.
"""

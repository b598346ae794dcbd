"""The kinds of interval, one a file, and the table that names them.

Each turns an estimate into a distribution, and may import `estimators` and `inference`.
"""

"""Reading one table as a lab keeps it: its columns, its values and its labels.

It may import `_support` and `_statistics`, and knows nothing of formulas.
"""

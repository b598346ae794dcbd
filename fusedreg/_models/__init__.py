"""The public model and results classes, under statsmodels' names.

They label what `_fitting` computes and `_reporting` lays out, and may import those
and the folders below them.
"""

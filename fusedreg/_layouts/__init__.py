"""The ways of giving data, one ``from_*`` file each, and the `Dataset` they all make.

It may import `_support`, `_statistics`, `_tables` and `_formulas`.
"""

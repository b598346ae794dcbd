"""A fit put into tables and sentences.

It computes no statistics, and may import `_fitting` and the folders below that.
"""

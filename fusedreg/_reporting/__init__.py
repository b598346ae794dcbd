"""A fit put into tables and sentences.

It computes no statistics, and may import `_advice` and the folders below that.
"""

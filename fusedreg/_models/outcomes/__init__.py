"""The models of outcomes that are not continuous, each in a file with its results.

They may import the bases in `_models`, and what those may.
"""

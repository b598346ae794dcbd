"""Experiments not yet made: populations, simulation studies, power and splits.

It may import `_models`, `_fitting` and the folders below those.
"""

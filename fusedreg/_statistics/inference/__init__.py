"""Sampling distributions, tests, confidence sets and diagnostics.

They may import `estimators` and the shared modules of `_statistics`.
"""

"""Generalized linear models: yes or no, counts, and positive amounts."""

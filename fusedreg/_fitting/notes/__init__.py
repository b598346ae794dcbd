"""What a reader must be told about a fit, in a biologist's words.

`common` serves every model, and `linear` gathers the linear model's from the others.
They may import the rest of `_fitting`.
"""

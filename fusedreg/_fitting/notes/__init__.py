"""What a reader must be told about a fit, in a biologist's words."""

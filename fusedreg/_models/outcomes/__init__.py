"""The models of outcomes that are not continuous, each in a file with its results."""

"""What is the same for every model: its tests, their inversion, and distributions."""

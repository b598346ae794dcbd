"""The words of a screen's notes."""

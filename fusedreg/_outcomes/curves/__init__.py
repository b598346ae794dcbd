"""Dose-response curves: their shapes, equations, confidence sets, words and classes."""

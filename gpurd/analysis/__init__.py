"""Measurements of patterns and of runs."""

"""Outputs for machines that cut, draw and print."""

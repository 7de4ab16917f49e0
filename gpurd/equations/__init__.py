"""The language in which people write formulas and models."""

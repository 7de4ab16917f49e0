"""How a volume is seen: as a lit surface, or in a slice."""

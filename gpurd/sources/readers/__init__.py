"""Files as the numbers that they hold. Nothing here knows what the numbers are for."""

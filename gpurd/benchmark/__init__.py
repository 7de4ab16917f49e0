"""`gpurd bench`: how fast each device steps, against what it could do at best."""

"""Numbers: arrays, series and the measures of tiles."""

"""From a model and a method to stages: what every backend computes, as plain data."""

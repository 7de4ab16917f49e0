"""What a run leaves behind. Outputs see a `Moment`, and know nothing of backends."""

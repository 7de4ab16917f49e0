"""What is to be solved, and read access to its state."""

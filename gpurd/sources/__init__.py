"""What a field may be given as: an image, an array in a file, or a formula."""

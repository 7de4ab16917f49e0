"""Stills: colours, PNG and TIFF, the axes of a map, plots and the atlas."""

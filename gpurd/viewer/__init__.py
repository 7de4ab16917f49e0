"""The live viewer: one simulation, shared by every page that is open."""

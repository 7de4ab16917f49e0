"""Where the stepping happens. Backends know nothing of files, colours or the command line."""

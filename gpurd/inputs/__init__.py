"""From what users type and the files that they have, to fields and options."""

"""Writing evidence to a file, and rechecking such a file with no solver."""

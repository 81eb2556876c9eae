"""What the kinds of check share whose evidence is a value in floating point."""

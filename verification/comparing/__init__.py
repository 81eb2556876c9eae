"""A user's algorithms against the proven bounds of the user's own problem, over many draws."""

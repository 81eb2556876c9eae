"""Branch and bound, for any problem that can bound a region and split it."""

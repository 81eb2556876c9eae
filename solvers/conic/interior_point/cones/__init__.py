"""The cones that the interior-point method knows, one in each file. `base` has their interface."""

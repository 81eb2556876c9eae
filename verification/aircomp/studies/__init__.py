"""Designs for given channels, comparisons of methods, and sweeps."""

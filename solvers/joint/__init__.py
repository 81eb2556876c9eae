"""Convex formulations of problem (7), in CVXPY."""

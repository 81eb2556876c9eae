"""Convex problems in CVXPY, and the conic solvers behind it."""

"""A seeded differential test of `enclose`, against optima that are known without CVXPY.

`terms` writes each expression in CVXPY and in NumPy at once. `planting` makes a chosen point
optimal. `convex`, `degenerate`, `geometric` and `quadratic` draw the problems, `catalogue` maps a
seed to one of them, and `judging` compares the enclosure with the known optimum.
"""

"""Convex problems at the sizes of papers: `solvers.enclose` beside SCS, Clarabel and QICS."""

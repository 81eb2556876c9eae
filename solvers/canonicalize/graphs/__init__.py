"""The epigraph or the hypograph of each convex or concave atom, in exact cones.

These are the graph implementations of Grant and Boyd (Recent Advances in Learning and Control,
2008). Most forms are derived in Ben-Tal and Nemirovski, Lectures on Modern Convex Optimization,
2001, lectures 3 and 4. To add an atom, write a rule in the file of its cone.
"""

from robustcheck.solvers.canonicalize.graphs import exponential, piecewise_linear, powers, spectral
from robustcheck.solvers.canonicalize.graphs.registry import GRAPHS, TAKES_COMPLEX

__all__ = ["GRAPHS", "TAKES_COMPLEX", "exponential", "piecewise_linear", "powers", "spectral"]

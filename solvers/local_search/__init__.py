"""A multi-start local search on any CVXPY problem, from its own expressions. It proves nothing.

search                      the choice among the points that the `starts` lead to
rows                        the problem as an objective, equations and inequalities, after
  epigraphs                   each max and min has become a variable
  entry_limits                constraints on single entries have been taken out
coordinates                 real coordinates in which those and the attributes hold
units                       the order of magnitude of each variable
program                     the rows as functions of the coordinates, with
  gradients                   reverse-mode differentiation, by the rules in
  adjoints, slopes            those for linear atoms and products, and for the other atoms
continuous                  a local optimum, by one of the `optimisers` on a `scaled` program
discrete                    relaxing, rounding and improving the entries that have levels
projection                  a feasible point near a given one, whatever its objective
stationarity                how far a point is from the KKT conditions
power_control               the best amplitude for each beam of a point
"""

from robustcheck.solvers.local_search.search import local_optimum, tester_of

__all__ = ["local_optimum", "tester_of"]

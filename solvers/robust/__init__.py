"""Worst cases over a set of errors, inside a CVXPY problem.

atom            `supremum` and `infimum`
separable       splits a worst case of rates, and `rate_differences` joins two as one ratio
rewriting       multiplies ratios out, and takes monotone functions out of a worst case
terms           reads an expression as `polynomials` in the errors and the design
error_sets      reads the set, and `parts` splits the expression where its errors are independent
counterparts/   states a bound on each part in cones. Like all the above, it is trusted
worst_errors    finds the worst errors of one design, for the guards and for claimed designs
bounds          encloses the optimum, with `scenarios` where a counterpart is only safe
fixed_levels    encloses a function of worst cases with no design
"""

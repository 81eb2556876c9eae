"""Reading the problem that a user wrote in CVXPY, from its expression trees.

CVXPY's own compilation changes a problem: it rounds exponents and weights to fractions, drops small
real and imaginary parts, and tests definiteness against absolute thresholds. So only its trees and
its atoms' values are used here. docs/certificates.md lists what is taken on trust.
"""

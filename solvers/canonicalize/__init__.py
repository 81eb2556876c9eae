"""From the expression trees of a CVXPY problem to a cone program or a quadratic program.

CVXPY's own compilation changes a problem: it rounds exponents and weights to fractions, drops small
real and imaginary parts, and tests definiteness against absolute thresholds. So only its trees and
its atoms' values are used here. This folder is trusted; docs/certificates.md says what that means.

Read in this order: affine, builder, linear, deferred, graphs/, constraints, convex.
"""

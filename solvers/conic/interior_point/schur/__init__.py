"""The part of the Schur complement that comes from semidefinite blocks.

For a block Σ y_j A_j and the scaling matrix W = RᴴR, its entries are tr(A_i W A_j W). `dense` forms
them from whole matrices, `structured` from the sums of products that `terms` finds in the A_j, and
`lyapunov` from the Kronecker products of an inequality in UᵀXV + VᵀXU.
`choice` takes whichever is estimated to be quicker, as in K. Fujisawa, M. Kojima and K. Nakata,
"Exploiting sparsity in primal-dual interior-point methods for semidefinite programming", Math.
Program. 79, 1997.
"""

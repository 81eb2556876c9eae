"""Our own solver for cone programs with semidefinite blocks. Nothing that it says is believed.

`hermitian` folds complex blocks, `forms` chooses what the unknowns are, `method` takes the steps,
and `progress` decides when to stop. `solver` puts them behind the interface of the other solvers.
"""

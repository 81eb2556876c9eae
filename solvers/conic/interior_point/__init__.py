"""Our own solver for cone programs. Nothing that it says is believed.

solver                  takes a scaled cone program, and passes it through
  hermitian               which folds the real forms of complex blocks,
  forms                   which chooses the unknowns, and gives a `problem`, and
  progress                which follows a `path`, makes `room` for the proof, and stops
method                  the path on dense matrices, with its `cones` and their `schur` complement
symmetry                the same within a `subspace` of `repeated_blocks`
lifted_by_hand          the path of an SDR, by the low-rank engine
"""

"""The relative tolerances that verdicts rest on."""

# The relative gap that refutes, and the widest enclosure that can confirm. It is a hundred times
# what the solvers usually reach, and what rounding costs a correct formula on the inputs drawn.
TOLERANCE = 1e-6
# The relative excess over a limit that still counts as feasible. It admits points that were
# computed by a solver or stored in single precision.
FEASIBILITY_TOLERANCE = 1e-6

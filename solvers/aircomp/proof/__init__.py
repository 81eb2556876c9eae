"""AirComp's statements. Like `solvers/proof/`, they use nothing that searches for a bound."""

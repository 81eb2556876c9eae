"""AirComp's figures, and the reports of `compare` and `sweep`."""

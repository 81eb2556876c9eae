"""AirComp's closed forms and algorithms, one a file. None of them sees a solver."""

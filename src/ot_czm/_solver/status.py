"""How a call to a compiled solver ends."""

CONVERGED = 0
FAILED = 1  # No equilibrium was found.
COLLAPSED = 2  # The structure cannot carry its loads. That is a result, and no failure.
RUNAWAY = 3  # A body has come loose within a time step, which a shorter step may yet resolve.
OUT_OF_ROOM = 4  # The table of results is full, and the caller must give a larger one.

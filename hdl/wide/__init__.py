"""Several samples a clock: the lanes, and the FIR that shares multipliers between them."""

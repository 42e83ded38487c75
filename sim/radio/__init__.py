"""The emitted radio and its control program, running together in Verilator."""

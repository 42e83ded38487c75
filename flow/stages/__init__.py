"""The stages that lead from a capture to a checked core. Each reads and writes a run directory."""

"""A long random test of the Verilated core against the C model."""

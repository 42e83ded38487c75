"""Estimates of size and speed, from Yosys and nextpnr."""

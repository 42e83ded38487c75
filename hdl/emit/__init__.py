"""The files that `fdsic verilog` writes."""

"""Prints an Amaranth design as Verilog that people can read."""

"""Prints an Amaranth design as Verilog-2005 that people can read.

Amaranth's own back end lowers a design to a netlist first, which loses the `if` statements and most names. This
one prints the statements as they were written. It covers the constructs that the cores use, and raises
NotImplementedError on any other. `internals.py` reads Amaranth's syntax tree, which is why Amaranth is held below 0.6.
"""

"""Amaranth generators, the emitted package and synthesis."""

"""Formats, the fixed-point design and bit-true inference."""

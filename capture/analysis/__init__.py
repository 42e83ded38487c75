"""Measures a capture: its delay, its offsets and how well tx explains rx."""

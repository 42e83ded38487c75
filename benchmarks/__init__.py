"""Measurements too slow for the tests. `python -m benchmarks` writes their tables into the docs."""

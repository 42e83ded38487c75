"""Measurements too slow for the tests. `python -m benchmarks` regenerates docs/results.md."""

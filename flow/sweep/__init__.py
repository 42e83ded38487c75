"""Cancellation against word length, size and seed."""

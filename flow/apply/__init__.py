"""Applies a finished canceller to samples: to recordings of any length, and to arrays."""

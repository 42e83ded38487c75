"""Fitting each kind of canceller to a dataset."""

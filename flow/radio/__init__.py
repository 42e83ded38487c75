"""A radio before its first capture, and the demonstration of its whole life."""

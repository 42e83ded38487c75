"""One reader for each stored form of a network. None runs code from a file."""

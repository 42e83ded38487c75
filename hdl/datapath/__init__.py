"""The arithmetic blocks. They never stall: see `pipeline`."""

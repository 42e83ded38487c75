"""Files in, aligned and split samples out; the simulated radio."""

"""From a float canceller to a design: formats, word lengths and integer coefficients."""

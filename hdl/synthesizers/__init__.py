"""The oscillator and the phase tracker, as `quantize/synthesizers/` computes them."""

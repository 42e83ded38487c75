"""Self-interference cancellers for full-duplex radios, from a recording to verified Verilog."""

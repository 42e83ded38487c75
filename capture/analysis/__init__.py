"""What a capture holds: its delay, its frequency offset and its faults."""

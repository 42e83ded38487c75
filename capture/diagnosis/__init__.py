"""Names what spoils a capture, and tries each remedy before it is advised."""

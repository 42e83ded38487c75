"""The core's stream edges, its register map and its bus slave."""

"""Size and speed of the cores. All figures are estimates."""

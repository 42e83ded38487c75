"""The core as a radio meets it: converter ports on their own clock, and a recorder."""

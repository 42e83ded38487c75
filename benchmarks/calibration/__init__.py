"""The calibrator, on the radio in its physical order and on the public captures."""

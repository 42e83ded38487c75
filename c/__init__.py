"""The C that runs in a radio or on a host. It is data here: `fdsic.software` joins and emits it."""

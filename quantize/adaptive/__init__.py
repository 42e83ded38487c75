"""The loop that adapts the FIR in the core: its formats, its rules and its models. docs/loop.md has the equations."""

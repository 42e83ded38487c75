"""The loop that adapts the FIR in the core: formats, rules and models. docs/how-it-works/loop.md has the equations."""

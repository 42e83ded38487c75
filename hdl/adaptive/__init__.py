"""The adaptive FIR and its loop. The files follow those of `quantize/adaptive`, and docs/loop.md has the terms."""

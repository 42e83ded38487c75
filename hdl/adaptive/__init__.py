"""The adaptive FIR and its loop. The files follow `quantize/adaptive`; docs/how-it-works/loop.md has the terms."""

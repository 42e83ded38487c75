"""The adaptive FIR of `quantize.adaptive`, in hardware."""

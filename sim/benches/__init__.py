"""The cocotb testbenches. They run in the simulator's process."""

from fdsic.common.garbage import collect_rarely

collect_rarely()

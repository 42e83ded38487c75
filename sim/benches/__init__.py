"""The cocotb testbenches. They run in the simulator's process."""

"""Formal proofs of the core's protocols, with SymbiYosys."""

"""The proofs, soaks and netlists of real cores, and how many planted faults they catch."""

"""The problem: instances, the fairness requirement, and the deterministic programs."""

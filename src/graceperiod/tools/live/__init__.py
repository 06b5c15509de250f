"""`Gate`: the simulator's gate in front of a live system, with a store that survives a crash."""

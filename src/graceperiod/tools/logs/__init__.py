"""Read a log of a real system's decisions, and test it for fairness."""

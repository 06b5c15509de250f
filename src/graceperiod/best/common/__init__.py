"""What the methods share: the shape of a design, simulated trials, and what the rates foretell."""

"""Running policies: one at a time, side by side, and over a grid of instances."""

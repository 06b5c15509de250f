"""Figures. Each function takes a title that states its point, and returns a matplotlib figure."""

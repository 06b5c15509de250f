"""Priced planning, for middling networks. Start with `planner.py`."""

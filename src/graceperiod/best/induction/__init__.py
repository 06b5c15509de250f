"""Backward induction: the exact optimum of a small market. Start with `exact.py`."""

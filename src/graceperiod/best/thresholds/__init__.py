"""Thresholds on the stock, learned from past sequences on one resource. Start with `rule.py`."""

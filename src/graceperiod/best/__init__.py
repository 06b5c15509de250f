"""The best fair policy that we can find. Start with `policy.py`, and see docs/best-fair.md."""

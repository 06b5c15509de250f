"""The search when past sequences are given, on which δ must hold too. Start with `search.py`."""

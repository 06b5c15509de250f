"""Private compiled loops. They take arrays, and have plain-Python twins in tests/twins.py."""

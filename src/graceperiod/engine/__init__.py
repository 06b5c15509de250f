"""Private compiled loops. They take arrays, and each has a plain-Python twin in the tests."""

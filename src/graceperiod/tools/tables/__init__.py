"""Read any table that a user brings: its format, its header, and the values in its columns."""

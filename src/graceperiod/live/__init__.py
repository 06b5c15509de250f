"""The gate in front of a live system: its requests, its saved state, and its store."""

"""The data of sections 7 and 8, and the synthetic files that stand in for a reader's own."""

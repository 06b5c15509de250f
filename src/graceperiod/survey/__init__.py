"""Section 8: the published figures, and the analysis of a new run of the survey."""

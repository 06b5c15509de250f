"""Run policies and judge them: one at a time, side by side, over many markets, and by an audit."""

"""The paper's own algorithms, to be held against its pseudocode. `as_printed=True` runs them.

They use its symbols, in its order, and are not tuned. Start with `grace.py`.
"""

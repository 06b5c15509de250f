"""Users' files. One table reader serves transactions, logs, stock lists and survey responses."""

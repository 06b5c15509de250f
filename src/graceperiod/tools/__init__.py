"""A seller's own files and live system. Nothing here is needed to read or run the paper."""

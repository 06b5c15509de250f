"""Bookings for dated stock, such as nights or flights. Start with `reader.py`."""

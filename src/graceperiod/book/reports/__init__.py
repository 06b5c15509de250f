"""The reports on a seller's own sales and bookings, which notebooks 14 and 17 show."""

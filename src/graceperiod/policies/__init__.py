"""Accept-or-reject policies: the classical ones, their fair versions, and the live gate."""

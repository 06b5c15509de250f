"""Every policy that needs no preparing: the classical ones, their fair versions, and `Grace`."""

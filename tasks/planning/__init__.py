"""Which models face which series, from which origins."""

"""Holds the path by which registered models name their loader."""

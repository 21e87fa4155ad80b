"""Runs fits, within a time limit, and remembers what came of them."""

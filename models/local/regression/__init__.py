"""Regressions on time: trend curves, counts and functional components."""

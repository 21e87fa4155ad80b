"""Learns from the backtests how to combine and calibrate the candidates."""

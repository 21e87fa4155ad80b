"""Compiled numerical kernels. Arrays in, arrays out."""

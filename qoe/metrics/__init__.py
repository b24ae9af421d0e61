"""Measures of pictures. Each takes 8-bit luma planes as two-dimensional arrays."""

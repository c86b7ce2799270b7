"""Compiled and vectorised inner loops, on plain arrays."""

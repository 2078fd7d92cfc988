"""Grossberg & Williamson (2001)."""

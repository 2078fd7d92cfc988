"""Grossberg & Seitz (2003)."""

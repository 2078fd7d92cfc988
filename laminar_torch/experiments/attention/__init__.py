"""Raizada & Grossberg (2001)."""

"""Yazdanbakhsh & Grossberg (2004): fast synchronization in a laminar ring with delays."""

"""The RF-LISSOM chapter."""

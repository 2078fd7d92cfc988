"""Self-organizing maps in which every cell learns its own weights: RF-LISSOM and SLISSOM."""

"""SLISSOM, section 6.2 of the RF-LISSOM chapter: a spiking map that segments scenes."""

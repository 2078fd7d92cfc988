"""The ring of fast synchronization."""

"""`-m`: jobs side by side, each in a process and a folder of its own."""

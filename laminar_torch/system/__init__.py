"""Files, memory, processes and names: what the package asks of the machine that it runs on."""

"""The commands. Each imports its slow dependencies only once its arguments are known to be good."""

"""Pictures and plots for people."""

REPORT_FILES = "results.json", "report.html"
SWEEP_FILES = "sweep.csv", "conditions.csv", "sweep.png"

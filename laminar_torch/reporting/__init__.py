"""Pictures and plots for people."""

REPORT_FILES = "results.json", "report.html"

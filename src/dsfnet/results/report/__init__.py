"""What a person reads: report.html and the network figure."""

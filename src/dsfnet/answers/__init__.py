"""The questions that follow a reconstruction, answered on demand from what a Network holds."""

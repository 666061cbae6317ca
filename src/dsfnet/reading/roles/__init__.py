"""The second stage: which cells are signals, which the time, and which tell experiments apart."""

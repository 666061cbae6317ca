"""What a config can ask for, readable without loading a plotting library."""

KINDS = ("box", "line")

"""Options are declared once. The flags, the keywords, the config's schema and the docs follow from that."""

"""The folder of results that the command and the workflow write, and scores against a known network."""

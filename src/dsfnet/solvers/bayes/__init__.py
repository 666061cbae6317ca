"""Evidence maximisation: the parts of `gsbl`."""

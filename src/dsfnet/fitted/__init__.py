"""The fitted dynamics in the user's units, and how they run."""

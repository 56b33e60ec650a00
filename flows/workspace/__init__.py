"""A user's folder: its paths, and the YAML in it."""

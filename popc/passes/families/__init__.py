"""The passes that add a family of patterns."""

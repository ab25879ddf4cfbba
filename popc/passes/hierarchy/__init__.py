"""The passes that reshape the moment and localizing blocks."""

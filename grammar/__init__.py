"""Readers of every input format, and the writer of `.pop` text."""

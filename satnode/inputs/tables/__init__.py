"""Rows and columns, whichever format they come in."""

"""A constellation that a test can disturb. pytest imports this package at every start, so it stays empty."""

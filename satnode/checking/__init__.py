"""Checking a plan and the protocol's promises, apart from the code that made them."""

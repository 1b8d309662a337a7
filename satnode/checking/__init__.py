"""Checking the protocol's promises on what brokers really did, apart from the code that did it."""

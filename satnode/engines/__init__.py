"""Ways to run the same state machines: on virtual time, as processes, or as containers."""

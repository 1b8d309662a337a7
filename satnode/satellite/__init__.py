"""One satellite as a pure state machine, and the protocols that it can run."""

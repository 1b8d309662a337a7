"""The settings of a run, and the world that they describe."""

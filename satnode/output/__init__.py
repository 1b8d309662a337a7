"""The plan, and the folder in which a run keeps it."""

"""What becomes of a plan: files, checks and pictures."""

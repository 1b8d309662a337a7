"""Numbers that no plan's utility exceeds."""

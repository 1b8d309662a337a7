"""Per-location channels that satellites bid on, and the wire between them. Never imports satnode."""

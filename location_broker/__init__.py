"""Per-location channels that satellites bid on, and the wire between them. Never imports satnode."""

__version__ = "0.1.0"

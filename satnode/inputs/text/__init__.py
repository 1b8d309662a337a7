"""How people and programs spell things, and how a reader speaks of what it finds."""

"""An operator's side of the wire: collecting the logs, and changing the locations."""

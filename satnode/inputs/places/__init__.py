"""Location files: tables of points, and maps."""

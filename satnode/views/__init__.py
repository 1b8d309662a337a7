"""Ways to look at a plan: the report, the static map, the exports and the live view."""

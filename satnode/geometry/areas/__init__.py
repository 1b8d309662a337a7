"""Areas on the ground: their cells, when those pass abeam of a satellite, and what a strip covers."""

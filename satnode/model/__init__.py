"""The problem itself: pairs, utilities on arrays, and what a satellite can fly."""

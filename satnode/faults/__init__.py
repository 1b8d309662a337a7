"""All that is made to go wrong on purpose, wrapped around the pure nodes."""

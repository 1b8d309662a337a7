"""Where satellites are, and which locations they can observe from there."""

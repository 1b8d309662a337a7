"""Central solvers, which see the whole problem at once, and the upper bound."""

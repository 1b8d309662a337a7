"""Writing a scenario out as containers, for Docker Compose or Swarm."""

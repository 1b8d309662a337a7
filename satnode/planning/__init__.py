"""From a scenario to a plan with its summary: by negotiating, by solving or by collecting."""

"""`python -m location_broker`."""

from location_broker.cli import main

main(prog_name="location-broker")

"""`python -m satnode`."""

from satnode.cli import main

main(prog_name="satnode")

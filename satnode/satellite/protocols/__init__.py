"""One file for each protocol: what a satellite bids, and when."""

from satnode.satellite.protocols.auction import AUCTION
from satnode.satellite.protocols.greedy import GREEDY
from satnode.satellite.protocols.schedule import SCHEDULE

STRATEGIES = {"greedy": GREEDY, "auction": AUCTION, "schedule": SCHEDULE}

"""One file for each protocol: what a satellite bids, and when."""

from satnode.satellite.protocols.auction import AUCTION
from satnode.satellite.protocols.greedy import GREEDY

STRATEGIES = {"greedy": GREEDY, "auction": AUCTION}

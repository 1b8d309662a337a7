"""One file for each protocol: its arbiter, and when its rounds close."""

from location_broker.channels.auction import AUCTION
from location_broker.channels.greedy import GREEDY

ARBITRATIONS = {"greedy": GREEDY, "auction": AUCTION}

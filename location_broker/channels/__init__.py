"""One file for each protocol: its arbiter, and when its rounds close."""

from location_broker.channels.auction import AUCTION
from location_broker.channels.greedy import GREEDY
from location_broker.channels.schedule import SCHEDULE

ARBITRATIONS = {"greedy": GREEDY, "auction": AUCTION, "schedule": SCHEDULE}

"""One satellite: pure state machines, and the asyncio shell around them."""

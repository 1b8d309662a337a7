"""Sockets, keys and the asyncio shells that drive the pure machines."""

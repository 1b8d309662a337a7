"""Randomness that depends on what is being drawn, never on who draws it or when."""

from hashlib import blake2b


def ticket(
    purpose: str, seed: int, window: int, round_: int, location: str, satellite: str, slot: int
) -> int:
    """A uniform 64-bit number. The lowest ticket wins a draw."""
    key = f"{purpose}\0{seed}\0{window}\0{round_}\0{location}\0{satellite}\0{slot}"
    return int.from_bytes(blake2b(key.encode(), digest_size=8).digest())

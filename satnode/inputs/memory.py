"""A file that was never on disk."""

from __future__ import annotations

import hashlib
import re
from typing import Self


class MemoryFile(str):
    """A source's name that carries its content, and so goes wherever the name of a file goes.

    The name holds a hash of the content, so that scenarios are equal only if their data is.
    """

    kind: str
    suffix: str
    content: bytes

    def __new__(cls, kind: str, suffix: str, content: bytes) -> Self:
        file = super().__new__(cls, f"<{kind} {hashlib.sha256(content).hexdigest()[:10]}>")
        file.kind, file.suffix, file.content = kind, suffix, content
        return file

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, bytes]]:
        return type(self), (self.kind, self.suffix, self.content)


def names_a_memory_file(source: str) -> bool:
    """True also of the bare name, as a summary keeps it."""
    return bool(re.search(r"<\w+ [0-9a-f]{10}>\Z", source))

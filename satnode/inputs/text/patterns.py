"""Regular expressions that cost nothing until they are used. A small run needs few of the readers' many."""

import re
from typing import Any, cast


class _Lazy:
    def __init__(self, pattern: str, flags: int) -> None:
        self._arguments = pattern, flags

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = getattr(re.compile(*self._arguments), name)
        return found


def lazy(pattern: str, flags: int = 0) -> re.Pattern[str]:
    """It has a compiled pattern's methods, but the functions of `re` do not take it."""
    return cast(re.Pattern[str], _Lazy(pattern, flags))

"""What a reader says about its file: one refusal, or notes that are summed up."""

import gc
from collections import Counter, defaultdict
from typing import Self

from satnode.errors import InputError
from satnode.inputs.text.safe_text import printable
from satnode.words import counted

EXAMPLES = 3  # enough to show a pattern, and still one line

# A saved run must give the same locations and orbits for ever. So when a file that was once read is now read
# differently, the change applies only from a new number of rules on. Each is that of a scenario format.
LATEST_RULES = 3


class Reading:
    """The reading of one source. Leaving its `with` block adds one note per kind of tallied remark."""

    def __init__(
        self, source: str, notes: list[str], rules: int = LATEST_RULES, is_built_in: bool = False
    ) -> None:
        self.source = source
        self.rules = rules
        """The number of the rules to read by. Earlier ones keep their mistakes, as saved runs need."""
        self.is_built_in = is_built_in
        """Whether the file is an example's. What is known to be as intended there gets no note."""
        self.columns: dict[str, str] = {}
        """Each column's name, with its role or else ''."""
        self.samples: dict[str, list[object]] = {}
        """The first cells of each column of a table."""
        self.explained: set[str] = set()
        """The unused columns that a note has already named."""
        self.terms: dict[str, str] = {}
        """Each column of terms, such as a limit, as a note describes it, with the flag that drops it."""
        self.needs_library = False
        """Whether it took a library that a container's image lacks."""
        self._notes = notes
        self._counts: Counter[tuple[str, str]] = Counter()
        self._examples: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        self.first_skip = ""
        """Where and why something was first skipped: the cause to give if too little is left."""

    def __enter__(self) -> Self:
        # Reading makes millions of objects and no cycles. The collector would search them over and over.
        self._was_collecting = gc.isenabled()
        gc.disable()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._was_collecting:
            gc.enable()
        for (noun, remark), count in self._counts.items():
            examples = self._examples[noun, remark] + ["..."] * (count > EXAMPLES)
            self.note(f"{counted(count, noun)} {remark} ({'; '.join(examples)})")

    def error(self, cause: str, place: str = "") -> InputError:
        return InputError(printable(f"{self.source}{', ' if place else ''}{place}: {cause}"))

    def note(self, text: str) -> None:
        self._notes.append(printable(f"{self.source}: {text}"))

    def set_aside(self, column: str) -> None:
        self.columns[column] = ""
        self.explained.add(column)

    def tally(self, noun: str, remark: str, place: str, detail: str = "") -> None:
        """Count one more case, for a note such as '12 rows <remark> (line 3: <detail>; ...)'."""
        self._counts[noun, remark] += 1
        if self._counts[noun, remark] <= EXAMPLES:
            self._examples[noun, remark].append(f"{place}: {detail}" if detail else place)

    def skip(self, noun: str, reason: str, place: str, detail: str = "") -> None:
        self.first_skip = self.first_skip or f"{place}: {detail or reason}"
        self.tally(noun, f"skipped: {reason}", place, detail)

"""Finding the header of a table, and the columns in it, by their usual names."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import name_key, nearest_hint

MAX_COLUMN_NAME_LENGTH = 100  # a longer cell is a sentence, not the name of a column
LISTED_NAMES = 12  # keeps a message to one line


@dataclass(frozen=True)
class Field:
    """A column that a reader looks for."""

    role: str
    patterns: tuple[str, ...] = ()
    """Regular expressions for the `words` of its name, best first. A match past the first gets a note."""
    required: bool = False
    flag: str = ""
    """The flag with which a user can choose the column."""
    chosen: str | None = None
    remedy: str = "name the columns in a header row"
    """What to do if the column is missing."""
    cosmetic: bool = False
    """Whether a wrong guess leaves the plan as it is, so that the first of several candidates will do."""

    @property
    def needed(self) -> bool:
        return self.required or self.chosen is not None


def words(name: str) -> str:
    """'siteLatitude (°N)' as 'site latitude': lower case, without accents, punctuation or a unit."""
    name = re.sub(r"(?<=\S)\s*[(\[].*[)\]]", "", name[:MAX_COLUMN_NAME_LENGTH])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("º", "")
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


class Header:
    """A row, seen as the names of the columns."""

    def __init__(self, cells: Sequence[object], fields: Sequence[Field]) -> None:
        self.names = ["" if cell is None else str(cell).strip() for cell in cells]
        self._fields = fields
        self._words = [name and words(name) for name in self.names]
        self._matches = {field: match for field in fields if (match := self._match(field))}

    def _match(self, field: Field) -> tuple[int, list[int]] | None:
        """The rank of the best pattern that fits, and the columns that it fits."""
        if field.chosen is not None:
            for spell in (str, name_key, words):
                wanted = spell(field.chosen)
                if wanted and (found := [i for i, name in enumerate(self.names) if spell(name) == wanted]):
                    return 0, found
            return None
        for rank, pattern in enumerate(map(re.compile, field.patterns)):
            if found := [i for i, name in enumerate(self._words) if pattern.fullmatch(name)]:
                return rank, found
        return None

    @property
    def fit(self) -> tuple[int, float]:
        """How much this row looks like the header. A title may mention a column's name, but fits less."""
        required = {found[0] for field, (_, found) in self._matches.items() if field.required}
        return len(required), sum(1 / (1 + rank) for rank, _ in self._matches.values())

    @property
    def width(self) -> int:
        return max((column for column, name in enumerate(self.names, 1) if name), default=0)

    @property
    def complete(self) -> bool:
        return self.fit[0] == sum(field.required for field in self._fields)

    def columns(self, reading: Reading, place: str = "") -> dict[str, int]:
        """The column of each role that is present."""
        if missing := [field for field in self._fields if field.needed and field not in self._matches]:
            raise reading.error(self._why_missing(missing), place)
        if not self.complete:
            roles = " and ".join(field.role for field in self._fields if field.required)
            raise reading.error(f"{roles} need a column each, but it has {self._listed()}", place)
        for field, (rank, found) in self._matches.items():
            if len(found) > 1 and not field.cosmetic:
                raise reading.error(self._why_ambiguous(field, found), place)
            if rank > 0:
                reading.note(f"the column {quoted(self.names[found[0]])} is taken as the {field.role}")
        return {field.role: found[0] for field, (_, found) in self._matches.items()}

    def _why_missing(self, missing: list[Field]) -> str:
        if chosen := next((field for field in missing if field.chosen), None):
            hint = nearest_hint(chosen.chosen or "", self.names) or f"; it has {self._listed()}"
            return f"no column {quoted(chosen.chosen)} for {chosen.flag}{hint}"
        roles = ", ".join(field.role for field in missing)
        flags = " and ".join(field.flag for field in missing if field.flag)
        remedy = missing[0].remedy + (f", or choose them with {flags}" if flags else "")
        hint = nearest_hint(missing[0].role, self.names) if flags else ""
        return f"no column for {roles} among {self._listed()}; {remedy}{hint}"

    def _why_ambiguous(self, field: Field, found: list[int]) -> str:
        first, second = (self.names[column] for column in found[:2])
        remedy = f"choose one with {field.flag}" if field.flag and first != second else "rename one"
        return f"the columns {quoted(first)} and {quoted(second)} could both be the {field.role}; {remedy}"

    def _listed(self) -> str:
        names = [quoted(name) for name in self.names if name]
        return ", ".join(names[:LISTED_NAMES] + ["..."] * (len(names) > LISTED_NAMES)) or "no names"

"""No column goes unmentioned: one line names all that were not used."""

import re
from collections.abc import Iterable

from satnode.inputs.text.headings import words
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.words import listing

MAX_NAMED = 500  # more than any real table has


def note_unused(reading: Reading, hints: Iterable[tuple[str, str]] = ()) -> None:
    """A column whose name plainly bears on the plan gets a warning of its own as well.

    Each hint has the words of such a name, and the remedy, in which {} stands for the name. The first
    that fits counts, and one without a remedy gives no warning.
    """
    unused = [name for name, role in reading.columns.items() if not role]
    telling = [(re.compile(rf"\b(?:{names})(?:date|time)?\b"), remedy) for names, remedy in hints]
    for name in unused[:MAX_NAMED]:
        remedy = next((remedy for names, remedy in telling if names.search(words(name))), "")
        if remedy and name not in reading.explained:
            typed = name if re.fullmatch(r"[\w.-]+", name) else quoted(name)
            reading.note(f"the column {quoted(name)} is not used; {remedy.format(typed)}")
    if unused and not reading.is_built_in:
        reading.note(f"these columns are not used: {listing(list(map(quoted, unused)), MAX_NAMED)}")

"""Element sets from TLE and OMM files."""

from collections.abc import Sequence

from satnode.geometry.elements import Elements
from satnode.inputs.orbits import omm
from satnode.inputs.orbits.tle import is_tle, read_tle
from satnode.inputs.tables.formats import load, read_table
from satnode.inputs.text.json_text import is_json
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.xml_text import is_xml


def read_orbits(sources: Sequence[str], notes: list[str]) -> list[Elements]:
    """Every valid element set in file order, several epochs of one satellite included.

    A source without any valid set is refused, even if the others have some.
    """
    sets = []
    for source in sources:
        with Reading(source, notes) as reading:
            if not (found := _read(reading)):
                raise reading.error(
                    f"has no usable element set; {reading.first_skip or 'it has only a header'}"
                )
            sets += found
    return sets


def _read(reading: Reading) -> list[Elements]:
    content = load(reading)
    if isinstance(content, bytes) or is_json(content):
        return omm.omm_elements(read_table(reading, content, omm.FIELDS))
    if is_xml(content):
        return omm.omm_elements(omm.xml_table(reading, content))
    if omm.is_kvn(content):
        return omm.omm_elements(omm.kvn_table(reading, content))
    if is_tle(content):
        return read_tle(reading, content)
    if omm.may_be_table(content):
        return omm.omm_elements(read_table(reading, content, omm.FIELDS))
    first_line = content.lstrip().partition("\n")[0]
    raise reading.error(f"is neither TLE nor OMM; it begins {quoted(first_line)}")

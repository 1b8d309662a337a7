"""Telling formats apart by their content, never by the name of the file."""

from collections.abc import Sequence
from typing import Any

from satnode.inputs.delimited import read_delimited
from satnode.inputs.files import decode
from satnode.inputs.header import Field
from satnode.inputs.json_text import is_json, json_items
from satnode.inputs.reading import Reading
from satnode.inputs.safe_text import quoted
from satnode.inputs.table import Table, table_from_records


def read_table(reading: Reading, content: bytes | str, fields: Sequence[Field]) -> Table:
    """A table from delimited text or a JSON list of records."""
    text = content if isinstance(content, str) else decode(reading, content)
    if is_json(text):
        return json_table(reading, json_items(reading, text), fields)
    return read_delimited(reading, text, fields)


def json_table(reading: Reading, items: list[Any], fields: Sequence[Field]) -> Table:
    if not items:
        raise reading.error("is an empty list")
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            raise reading.error(f"{quoted(item)} is not an object with named values", f"record {number}")
    return table_from_records(reading, items, fields, "record")

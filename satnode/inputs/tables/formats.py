"""Telling formats apart by their content, never by the name of the file."""

from collections.abc import Sequence
from typing import Any

from satnode.inputs.sources.archives import is_workbook
from satnode.inputs.sources.files import decode, read_content
from satnode.inputs.tables.delimited import read_delimited
from satnode.inputs.tables.header import Field, Header
from satnode.inputs.tables.table import Table, table_from_records
from satnode.inputs.text.json_text import is_json, json_items
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted


def load(reading: Reading) -> bytes | str:
    """The bytes of a workbook, or the text of anything else."""
    data = read_content(reading)
    return data if is_workbook(data) else decode(reading, data)


def read_table(reading: Reading, content: bytes | str, fields: Sequence[Field]) -> Table:
    """A table from a workbook, a JSON list of records, or delimited text."""
    if isinstance(content, bytes):
        from satnode.inputs.tables.workbook import read_workbook

        return read_workbook(reading, content, fields)
    if is_json(content):
        return json_table(reading, json_items(reading, content), fields)
    return read_delimited(reading, content, fields)


def json_table(reading: Reading, items: list[Any], fields: Sequence[Field]) -> Table:
    items = _unwrapped(items, fields)
    if not items:
        raise reading.error("is an empty list")
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            raise reading.error(f"{quoted(item)} is not an object with named values", f"record {number}")
    return table_from_records(reading, items, fields, "record")


def _unwrapped(items: list[Any], fields: Sequence[Field]) -> list[Any]:
    """Many web services put their one list of records inside an object."""
    if len(items) != 1 or not isinstance(items[0], dict) or Header(list(items[0]), fields).complete:
        return items
    lists = [value for value in items[0].values() if isinstance(value, list) and value]
    return lists[0] if len(lists) == 1 and isinstance(lists[0][0], dict) else items

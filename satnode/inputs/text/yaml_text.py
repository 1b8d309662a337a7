"""YAML, measured before it is built: a few aliases can stand for billions of values."""

from collections.abc import Iterable
from typing import Any

import yaml

from satnode.inputs.text.limits import MAX_DEPTH, MAX_EXPANSION, MAX_VALUES, TOO_DEEP
from satnode.inputs.text.reading import Reading
from satnode.inputs.text.safe_text import quoted

MAX_YAML_VALUES = MAX_VALUES // 10  # the loader keeps a node and two positions for each
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # PyYAML can be built without libyaml


def yaml_document(reading: Reading, text: str) -> Any:
    _check_size(reading, _events(reading, text))
    try:
        return yaml.load(text, _LOADER)
    except RecursionError:
        raise reading.error(TOO_DEEP) from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # a value belies its tag
        raise _invalid(reading, error) from None


def _events(reading: Reading, text: str) -> Iterable[Any]:
    try:
        yield from yaml.parse(text, _LOADER)
    except yaml.YAMLError as error:
        raise _invalid(reading, error) from None


def _invalid(reading: Reading, error: Exception) -> Exception:
    mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None) or error
    place = f"line {mark.line + 1}" if mark else ""
    return reading.error(f"not valid YAML ({quoted(cause)}); correct it, or download it again", place)


def _check_size(reading: Reading, events: Iterable[Any]) -> None:
    """An alias counts as all the values that it stands for."""
    values = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for written, event in enumerate(events, 1):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_DEPTH:
            raise reading.error(TOO_DEEP)
        if values > MAX_EXPANSION * written:
            raise reading.error(f"has aliases that make it over {MAX_EXPANSION} times as long; write it out")
        if values > MAX_YAML_VALUES:
            raise reading.error(f"has more than the limit of {MAX_YAML_VALUES:,} values; split it")

"""A command's help begins with the few flags that a newcomer needs, and groups the others by task."""

import re

import click
import pytest

from satnode.cli import main
from satnode.cli.common.help import FIRST, TASKS
from satnode.scenario.settings import SETTINGS, TABLE
from tests.views.samples import satnode_says


def sections_of(command):
    found = re.findall(r"^(\S.*):\n((?: .*\n)+)", satnode_says(command, "--help"), re.M)
    return {title: re.findall(r"^  (?:-h, )?(--[\w-]+)", body, re.M) for title, body in found}


def test_the_help_of_run_begins_with_five_flags():
    first = next(iter(sections_of("run").items()))
    assert first == (FIRST, ["--example", "--orbits", "--locations", "--duration", "--protocol"])


@pytest.mark.parametrize("command", main.commands)
def test_each_flag_is_listed_once_and_a_long_list_is_split(command):
    sections = sections_of(command)
    flags = [one.opts[0] for one in main.commands[command].params if isinstance(one, click.Option)]
    assert sorted(flag for listed in sections.values() for flag in listed) == sorted([*flags, "--help"])
    assert all(1 <= len(listed) <= 12 for listed in sections.values())
    assert list(sections) == ["Options"] or 2 <= len(sections[FIRST]) <= 5


def test_every_setting_belongs_to_one_task():
    placed = " ".join(TASKS.values()).split()
    assert [one.key for one in SETTINGS.values() if one.group != TABLE and placed.count(one.key) != 1] == []


def test_no_flag_gives_its_default_twice():
    flags = [one for one in main.commands["run"].params if isinstance(one, click.Option)]
    assert [one.name for one in flags if (one.help or "").count("Default:") > 1] == []

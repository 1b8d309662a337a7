"""A command's help: the few flags to begin with, and then the others by the task that they serve."""

from __future__ import annotations

from typing import Any

import click

FIRST, OTHER = "Start here", "Other options"
TASKS = {
    "Keep the results": "out report json csv plot overwrite resume history",
    "Choose the satellites": "orbits select walker altitude ltan",
    "Choose the places, and what they are worth": "locations weight weight-map cell-km utility",
    "Name the columns of the places": "id name latitude longitude column",
    "Plan orders from day to day": "every half-life after failed max-looks",
    "Choose the time": "start duration step",
    "Limit what a satellite can see": "min-elevation max-off-nadir min-sun-elevation sensor dwell",
    "Cover areas with strips": "swath-km field-of-view min-off-nadir min-strip max-strip duty imaging-rate",
    "Allow for clouds": "clouds sky all-weather",
    "Limit its slews": "max-slew-rate max-slew-acceleration settle slew-frame initial-pointing",
    "Limit its storage": "storage look-size downlink-rate",
    "Limit its battery": "battery initial-charge min-charge idle-power imaging-power slew-power solar-power",
    "Use ground stations": "stations station-column station-elevation antennas",
    "Talk only in contacts": "links contacts crosslink-km missed-contacts",
    "Use a ready-made or older problem": "example pairs aeossp regional input-rules",
    "Choose how to plan": "protocol planning look-ahead deadline pacing arbiter bidder seed",
    "Run the nodes": "engine brokers speed patience startup-patience",
    "Try bad links": "loss burst duplicate delay jitter bandwidth",
}
"""The titles in their order, each with its flags in theirs."""
_TASK_OF = {flag: title for title, flags in TASKS.items() for flag in flags.split()}


class Command(click.Command):
    """`start_with` names the flags that a newcomer needs. A command with few flags gives none."""

    def __init__(self, *arguments: Any, start_with: str = "", **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._start_with = start_with.split()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            max(option.opts, key=len).lstrip("-"): row
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
        }
        for title, flags in self._sections(list(rows)).items():
            if listed := [rows.pop(flag) for flag in flags if flag in rows]:
                with formatter.section(title):
                    formatter.write_dl(listed)

    def _sections(self, flags: list[str]) -> dict[str, list[str]]:
        """A flag is listed in the first section that names it."""
        if not self._start_with:
            return {"Options": flags}
        own = [flag for flag in flags if flag not in _TASK_OF and flag != "help"]
        tasks = {title: members.split() for title, members in TASKS.items()}
        return {FIRST: self._start_with, f"More for {self.name}": own, **tasks, OTHER: flags}

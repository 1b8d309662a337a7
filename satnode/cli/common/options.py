"""Flags that several commands share."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from satnode.errors import InputError
from satnode.scenario.examples import EXAMPLES
from satnode.scenario.settings import (
    ENGINE,
    INPUT,
    LIMITS,
    LINK,
    PROTOCOL,
    SETTINGS,
    TIME,
    Scenario,
    Setting,
    brings_a_fleet,
)
from satnode.scenario.settings.values import path_or_paths
from satnode.studies.methods import MAX_JOBS

if TYPE_CHECKING:
    from location_broker.transport.keys import Keys
    from satnode.output.folder import RunFolder
    from satnode.scenario.world import World

F = TypeVar("F", bound=Callable[..., Any])

PROBLEM = (INPUT, TIME, LIMITS)
EVERYTHING = (*PROBLEM, PROTOCOL, LINK, ENGINE)

jobs_option = click.option(
    "--jobs", type=click.IntRange(1, MAX_JOBS), metavar="N", help="Worker processes. Default: one per core."
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace these files in --out.")


class _SettingOption(click.Option):
    def __init__(self, declarations: list[str], setting: Setting[Any], **rest: Any) -> None:
        default = setting.default
        shown = f" Default: {default:g}." if isinstance(default, float) and default else ""
        shown = f" Default: {default}." if isinstance(default, str) else shown
        shown = "" if "Default:" in setting.help else shown
        rest |= {"metavar": setting.metavar, "help": setting.help + shown, "multiple": default == ()}
        super().__init__(declarations, **rest)
        self._is_one_file = setting.metavar in ("FILE", "FOLDER") and not self.multiple
        self._joins = setting.parse is path_or_paths

    def add_to_parser(self, parser: Any, ctx: click.Context) -> None:
        """click would keep only the last of several files."""
        if self._is_one_file:
            parser.add_option(obj=self, opts=self.opts, dest=self.name, action="append")
        else:
            super().add_to_parser(parser, ctx)

    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        if not (self._is_one_file and isinstance(value, list)):
            return super().type_cast_value(ctx, value)
        if len(value) > 1 and not self._joins:
            raise click.UsageError(
                f"{self.opts[0]} is given {len(value)} times, but takes one; join them, or keep one"
            )
        return value[0] if len(value) == 1 else tuple(value)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        metavar = self.metavar or ""
        if "|" in metavar:
            return click.Choice(metavar.split("|")).shell_complete(ctx, self, incomplete)
        return (click.Path() if metavar in ("FILE", "FOLDER") else self.type).shell_complete(
            ctx, self, incomplete
        )


def stack(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def scenario_options(*wanted: str) -> Callable[[F], F]:
    """The scenario file, --example, and the settings of these groups or names, as keyword arguments."""
    settings = [setting for setting in SETTINGS.values() if setting.group in wanted or setting.name in wanted]
    return stack(
        click.argument("source", metavar="[SCENARIO]", required=False, type=click.Path()),
        click.option(
            "--example",
            metavar="NAME",
            help=f"A built-in scenario: {', '.join(EXAMPLES)}.",
            shell_complete=lambda ctx, parameter, start: [
                name for name in EXAMPLES if name.startswith(start)
            ],
        ),
        *(click.option(f"--{setting.key}", cls=_SettingOption, setting=setting) for setting in settings),
    )


def output_options(function: F) -> F:
    return stack(
        click.option(
            "--out", type=click.Path(path_type=Path), metavar="DIR", help="Default: a new folder in runs/."
        ),
        click.option("--overwrite", is_flag=True, help="Replace the run that is in --out."),
        json_option,
    )(function)


def json_option(function: F) -> F:
    return click.option(
        "--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on standard output."
    )(function)


def broker_options(required: bool = True) -> Callable[[F], F]:
    """`endpoints` and `keys`."""
    return stack(
        click.option(
            "--broker",
            "endpoints",
            multiple=True,
            required=required,
            metavar="ENDPOINT",
            callback=_endpoints,
            help="tcp://HOST:PORT, or just PORT. Give every broker, in the same order everywhere.",
        ),
        click.option(
            "--key", "keys", type=click.Path(path_type=Path), callback=_keys, help="From `satnode keys`."
        ),
    )


def _endpoints(ctx: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    from location_broker.transport.sockets import endpoint

    try:
        return [endpoint(text) for text in texts]
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def brokers_of(run: Path | None, patience_s: float) -> list[str]:
    """For a command that was given no --broker. A run that has only just been started is waited for."""
    if run is None:
        raise InputError("give each broker with --broker, or the folder of a run that is under way")
    folder, give_up_at = run_folder(run, overwrite=False), time.monotonic() + patience_s
    while not folder.is_finished:
        if endpoints := folder.endpoints():
            return endpoints
        if time.monotonic() >= give_up_at:
            raise InputError(f"no run came up in {run} within {patience_s:g} s")
        time.sleep(0.1)
    raise InputError(f"the run in {run} has finished; see it with `satnode report`")


def _keys(ctx: click.Context, parameter: click.Parameter, path: Path | None) -> Keys | None:
    from location_broker.transport.keys import read_keys

    return read_keys(path) if path else None


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value not in (None, ())}


def load(source: str | None, example: str | None, flags: Mapping[str, Any], warns: bool = True) -> World:
    """Read the scenario that the flags describe, and print its warnings."""
    from satnode.cli.common.terminal import warn
    from satnode.scenario.files import resolve
    from satnode.scenario.load import load_world

    world = load_world(resolve(source, example, **given(flags)))
    warn(world.notes if warns else ())
    return world


def names_satellites(source: str | None, example: str | None, flags: Mapping[str, Any]) -> bool:
    return bool(source or example or brings_a_fleet(given(flags)))


def load_if_given(
    source: str | None, example: str | None, flags: Mapping[str, Any]
) -> tuple[World | None, Scenario]:
    """For commands that can do without a world. The settings are then those of the flags alone."""
    if names_satellites(source, example, flags):
        world = load(source, example, flags)
        return world, world.scenario
    return None, Scenario(**given(flags))


def run_folder(out: Path | None, overwrite: bool) -> RunFolder:
    from satnode.output.folder import RunFolder

    return RunFolder(out, overwrite)

"""The command that writes a deployment."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from satnode.cli.common import options
from satnode.cli.common.help import Command
from satnode.cli.common.options import PROBLEM
from satnode.inputs.text.safe_text import printable
from satnode.scenario.settings import LINK, PROTOCOL
from satnode.words import counted

if TYPE_CHECKING:
    from satnode.engines.containers.layout import Layout


@click.command(cls=Command, start_with="example orbits locations brokers out")
@options.scenario_options(*PROBLEM, PROTOCOL, LINK, "brokers")
@click.option("--out", type=click.Path(path_type=Path), required=True, metavar="DIR", help="Folder to write.")
@click.option("--overwrite", is_flag=True, help="Replace the deployment in --out, keys included.")
@click.option("--publish", is_flag=True, help="Expose the brokers on 127.0.0.1, with keys.")
@click.option("--publish-on", metavar="ADDRESS", help="Expose them on this address instead.")
@click.option(
    "--port", type=click.IntRange(1, 65_535), default=5555, metavar="N", help="First published port."
)
@click.option(
    "--external", multiple=True, metavar="ID", help="Leave this satellite out, to join from outside."
)
@click.option("--swarm", is_flag=True, help="Write a stack for `docker stack deploy`.")
@click.option("--insecure", is_flag=True, help="Use no keys, even when published or on Swarm.")
@click.option(
    "--history",
    is_flag=True,
    help="Have the brokers record every message, so that `verify` checks the promises.",
)
@click.option("--raised-limits", is_flag=True, help="The host's ARP table is larger than stock.")
def compose(
    source: str | None,
    example: str | None,
    out: Path,
    overwrite: bool,
    publish: bool,
    publish_on: str | None,
    port: int,
    external: tuple[str, ...],
    swarm: bool,
    insecure: bool,
    history: bool,
    raised_limits: bool,
    **flags: Any,
) -> None:
    """Write a self-contained Docker Compose deployment, with one container for each satellite.

    \b
    Example:
      satnode compose --example cities --brokers 2 --out constellation
      cd constellation && docker compose up
    """
    from satnode.engines.containers.layout import Layout, Wishes
    from satnode.engines.containers.writer import write_deployment

    publish_on = publish_on or ("127.0.0.1" if publish or external else None)
    wishes = Wishes(publish_on, port, external, swarm, insecure, history, raised_limits)
    layout = Layout(options.load(source, example, flags), wishes)
    write_deployment(layout, out, overwrite)
    satellites, brokers = counted(len(layout.satellites), "satellite"), counted(len(layout.brokers), "broker")
    click.echo(f"Wrote {satellites}, {brokers}. Next:")
    for line in (f"cd {shlex.quote(str(out))}", *_next_steps(layout)):
        click.echo(f"  {printable(line)}")


def _next_steps(layout: Layout) -> list[str]:
    from location_broker.protocol.wire import OPERATOR, satellite_name
    from location_broker.transport.keys import key_file
    from satnode.engines.containers.layout import SCENARIO_FILE

    wishes = layout.wishes
    steps = ["docker compose up"]
    if wishes.swarm:
        labels = " ".join(
            f"--label-add satnode.{node.name}=here" for node in (*layout.brokers, layout.collector)
        )
        steps = [
            "export SATNODE_IMAGE=satnode:swarm  # for several machines, a name in your registry",
            "docker build --tag $SATNODE_IMAGE .  # and push it there, and leave --resolve-image out",
            f"docker node update {labels} $(docker node inspect self --format '{{{{.ID}}}}')",
            "docker stack deploy --resolve-image never --compose-file stack.yaml satnode",
            "docker cp $(docker ps -aqlf name=satnode_collector):/work/runs .  # once it has finished",
        ]
    if not wishes.publish_on:
        return steps
    host = "127.0.0.1" if wishes.publish_on == "0.0.0.0" else wishes.publish_on
    dial = [f"--broker={host}:{broker.port}" for broker in layout.brokers]
    joins = [(["node", SCENARIO_FILE, f"--satellite={who}"], satellite_name(who)) for who in layout.external]
    for words, name in (*joins, (["watch", SCENARIO_FILE], OPERATOR)):
        key = [f"--key={key_file(Path('keys'), name)}"] if wishes.has_keys else []
        steps.append(shlex.join(["satnode", *words, *dial, *key]))
    return steps

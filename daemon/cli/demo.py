"""`flankwatch demo`."""

from typing import Annotated

import typer

from daemon.cli.options import BrokerPort, PagePort


def demo(
    port: PagePort = None,
    mqtt_port: BrokerPort = None,
    speed: Annotated[float, typer.Option(min=0.1, max=200, help="Times real time.")] = 12.0,
    parts: Annotated[int | None, typer.Option(min=1, help="Stop after this many parts.")] = None,
) -> None:
    """Watch a virtual machine wear out its tools, sped up. Needs no configuration."""
    from daemon.cli.demo_shop import run_demo

    run_demo(port, mqtt_port, speed, parts)

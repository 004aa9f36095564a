"""`flankwatch dashboard`."""

import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from daemon.cli.options import PagePort
from drivers.errors import InputError


def dashboard(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CONFIG]", help="A file with [mqtt], [dashboard] and [[notify]], or a machine's own."
        ),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST[:PORT]", help="The plant's broker. Default: 127.0.0.1:1883.")
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(help="Address to serve on. Any but loopback needs a token in FLANKWATCH_TOKEN."),
    ] = None,
    port: PagePort = None,
) -> None:
    """Serve the dashboard of every machine on a broker, until stopped."""
    from daemon.config.dashboard import PlantConfig
    from daemon.config.outputs import MqttConfig
    from daemon.config.toml_file import load_toml
    from daemon.dashboard.notifications import plant_notifications
    from daemon.dashboard.plant import Plant
    from daemon.dashboard.server import served_dashboard
    from daemon.runtime.supervision import reporting_dead_threads, stopped_by_signals

    config = load_toml(path, PlantConfig) if path else PlantConfig()
    mqtt = config.dashboard.mqtt or config.mqtt or MqttConfig()
    if broker is not None:
        mqtt = mqtt.model_copy(update=_address(broker))
    settings = config.dashboard.model_copy(update={"mqtt": mqtt}).at(host, port)
    stop, deaths = threading.Event(), list[Exception]()
    with reporting_dead_threads(deaths.append), stopped_by_signals(stop.set), ExitStack() as stack:
        plant = Plant()
        notifications = stack.enter_context(plant_notifications(config, plant)) if config.notify else None
        address = stack.enter_context(served_dashboard(settings, mqtt, plant=plant))
        if notifications:
            stack.enter_context(notifications.notifier.running(settings.public_url or address))
        while not (stop.wait(0.5) or deaths):
            if notifications:
                notifications.review()
    if deaths:
        raise deaths[0]


def _address(text: str) -> dict[str, object]:
    try:
        parts = urlsplit(text if "//" in text else f"//{text}")
        if not parts.hostname or parts.username or parts.scheme not in ("", "mqtt", "tcp", "mqtts"):
            raise ValueError
        found = {"host": parts.hostname, "port": parts.port, "tls": parts.scheme == "mqtts"}
    except ValueError:
        raise InputError(
            "--broker is no address; write it as plant:1883, and put a login in [mqtt]"
        ) from None
    return {key: value for key, value in found.items() if value}

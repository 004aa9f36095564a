"""`flankwatch run`."""

from contextlib import ExitStack
from enum import StrEnum
from typing import Annotated

import typer

from daemon.cli.options import BrokerPort, ConfigPath, PagePort
from drivers.errors import InputError


class LogFormat(StrEnum):
    text = "text"
    json = "json"


def run(
    path: ConfigPath,
    port: PagePort = None,
    mqtt_port: BrokerPort = None,
    log_format: Annotated[
        LogFormat, typer.Option(help="json: one object a line, alerts included.")
    ] = LogFormat.text,
) -> None:
    """Monitor a machine and serve its dashboard until stopped. Without [mqtt], start a broker on loopback."""
    from daemon.config import load_config
    from daemon.config.recording import RecordingConfig
    from daemon.core.folders import folder_for
    from daemon.dashboard.plant import Plant
    from daemon.dashboard.server import served_dashboard
    from daemon.outputs.console import ServiceConsole
    from daemon.outputs.log import EventLog, log_as_json
    from daemon.outputs.mqtt.broker import embedded_broker
    from daemon.runtime.service import Service

    if log_format is LogFormat.json:
        log_as_json()
    config = load_config(path)
    if not config.sources:
        raise InputError(f"{path} has no source of signals; add a [sources.NAME] table with a driver")
    clips = (
        config.store.path.parent / "recordings"
        if config.store
        else folder_for("recordings", path.parent, None)
    )
    recording = config.recording or RecordingConfig(path=clips, continuous=False, quota_mb=500)
    console = EventLog() if log_format is LogFormat.json else ServiceConsole()
    service = Service(config, config.sources, [console], recording)
    with ExitStack() as stack:
        broker = config.mqtt or stack.enter_context(embedded_broker(mqtt_port))
        page, address = config.dashboard.at(None, port), None
        if page.enabled:
            address = stack.enter_context(served_dashboard(page, broker, config.machine.id, plant := Plant()))
            service.on_progress = plant.note_progress
        service.state.page_url = page.public_url or address
        service.run(broker)

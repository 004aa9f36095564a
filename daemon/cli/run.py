"""`flankwatch run`."""

from contextlib import nullcontext

from daemon.cli.options import BrokerPort, ConfigPath
from drivers.errors import InputError


def run(path: ConfigPath, mqtt_port: BrokerPort = None) -> None:
    """Monitor a machine until stopped. Without [mqtt], start a broker on loopback."""
    from daemon.config import load_config
    from daemon.config.recording import RecordingConfig
    from daemon.console import print_events
    from daemon.mqtt.broker import embedded_broker
    from daemon.service.monitor import Monitor

    config = load_config(path)
    if not config.sources:
        raise InputError(f"{path} has no source of signals; add a [sources.NAME] table with a driver")
    beside = config.store.path.parent if config.store else path.parent
    recording = config.recording or RecordingConfig(
        path=beside / "recordings", continuous=False, quota_mb=500
    )
    monitor = Monitor(config, config.sources, live=True, watchers=[print_events], recording=recording)
    with nullcontext(config.mqtt) if config.mqtt else embedded_broker(mqtt_port) as broker:
        monitor.run(broker)

"""Opens the live sources for what the configuration needs."""

import threading
from collections.abc import Mapping

from daemon.channels.requirements import require_sources, wanted_signals
from daemon.config import Config
from daemon.inputs.live import LiveInput
from daemon.inputs.sources.driver import AnyDriver, offered_signals


def live_input(
    config: Config, drivers: Mapping[str, AnyDriver], wake: threading.Event, owner: str = "run"
) -> LiveInput:
    """Raises an InputError if the sources lack a signal. Nothing is read until the input is started."""
    wanted = wanted_signals(config)
    require_sources(config, [offered_signals(name, driver, wanted) for name, driver in drivers.items()])
    settings = config.control_signals().values()
    return LiveInput(drivers, wanted, settings, wake, owner, config.alarms.control_delay_s)

"""The live sources of one run, each read by a thread of its own."""

import logging
import threading
from collections.abc import Collection, Iterator, Mapping

from daemon.core.events import ControlAwaited, Event, Position
from daemon.core.messages import SourceHealth
from daemon.core.stream import TimedStream
from daemon.inputs.acquisition import Acquisition, Epoch
from daemon.inputs.sources.device import DeviceDriver
from daemon.inputs.sources.driver import AnyDriver

log = logging.getLogger(__name__)

FRESH_LAG_S = 0.2
WATCHING_LAG_S = 2.0


class LiveInput:
    """Reads the `wanted` signals, of which `settings` come from a control, and sets `wake` when samples wait.

    `owner` is the command that holds the devices. A service's source overwrites what is not read in time, as a
    device cannot wait; the source of any other command waits for its reader. `control_delay_s` holds for each
    device that states none.
    """

    def __init__(
        self,
        drivers: Mapping[str, AnyDriver],
        wanted: Collection[str],
        settings: Collection[str],
        wake: threading.Event,
        owner: str = "run",
        control_delay_s: float | None = None,
    ) -> None:
        self._outlasts_failures = owner == "run"
        self.simulated, epoch = any(driver.SIMULATED for driver in drivers.values()), Epoch()
        self._sources = [
            Acquisition(
                name,
                driver.device(owner) if isinstance(driver, DeviceDriver) else driver,
                wanted,
                lossless=owner != "run",
                wake=wake,
                epoch=epoch,
                control_delay_s=_stated_delay_s(driver, control_delay_s),
            )
            for name, driver in drivers.items()
        ]
        self._controls = [
            name
            for name, driver in drivers.items()
            if isinstance(driver, DeviceDriver) and not set(settings).isdisjoint(driver.signal_names())
        ]

    @property
    def fresh(self) -> bool:
        """Whether the samples that have been polled show what the machine does now."""
        return all(each.health.state == "ok" and each.health.lag_s < FRESH_LAG_S for each in self._sources)

    @property
    def watching(self) -> bool:
        """Whether a fault at the machine would be seen soon."""
        return all(
            each.health.state == "ok" and max(each.health.lag_s, each.silent_s) < WATCHING_LAG_S
            for each in self._sources
        )

    @property
    def silent_s(self) -> float:
        """The longest time for which a source that claims to be well has given nothing."""
        return max(source.silent_s for source in self._sources)

    @property
    def strain(self) -> float:
        return max(source.strain for source in self._sources)

    @property
    def finished(self) -> bool:
        return all(source.finished for source in self._sources)

    @property
    def failure(self) -> Exception | None:
        """A service goes on for as long as any of its sources does."""
        if self._outlasts_failures and not self.finished:
            return None
        return next((source.failure for source in self._sources if source.finished and source.failure), None)

    def states(self) -> dict[str, str]:
        return {source.name: source.health.state for source in self._sources}

    def health(self) -> dict[str, SourceHealth]:
        return {source.name: source.health.model_copy() for source in self._sources}

    def start(self, position: Position) -> Iterator[Event]:
        yield from map(ControlAwaited, self._controls)
        for source in self._sources:
            source.start()

    def poll(self, position: Position) -> Iterator[Event]:
        for source in self._sources:
            was_finished = source.finished
            yield from source.poll(position)
            if source.health.state == "failed" and not (was_finished or self.failure):
                log.error("%s is given up, and the other sources go on: %s", source.name, source.failure)

    def abandon(self, stream: TimedStream, error: Exception) -> None:
        next(source for source in self._sources if source.owns(stream)).abandon(error)

    def stop(self) -> list[Event]:
        return [event for source in self._sources for event in source.stop()]


def _stated_delay_s(driver: AnyDriver, default_s: float | None) -> float | None:
    own_s = driver.control_delay_s if isinstance(driver, DeviceDriver) else None
    return default_s if own_s is None else own_s

"""All the sources of one run, as the monitor's loop sees them."""

import threading
from collections.abc import Mapping

from daemon.channels.requirements import require_sources, wanted_signals
from daemon.config import Config
from daemon.core.messages import SourceHealth
from daemon.inputs.acquisition import Acquisition, Epoch
from daemon.inputs.intake import Intake
from daemon.inputs.sources.device import DeviceDriver
from daemon.inputs.sources.driver import AnyDriver, offered_signals

FRESH_LAG_S = 0.2
CAUGHT_UP_STRAIN = 0.25


class Sources:
    """`wake` is set whenever there is something to pump."""

    def __init__(
        self,
        config: Config,
        drivers: Mapping[str, AnyDriver],
        *,
        live: bool,
        wake: threading.Event,
        owner: str = "run",
    ) -> None:
        wanted = wanted_signals(config)
        require_sources(config, [offered_signals(name, driver, wanted) for name, driver in drivers.items()])
        self.simulated = any(driver.SIMULATED for driver in drivers.values())
        self.live, epoch = live, Epoch()
        self._all = [
            Acquisition(
                name,
                driver.device(owner) if isinstance(driver, DeviceDriver) else driver,
                wanted,
                live=live,
                wake=wake,
                epoch=epoch,
            )
            for name, driver in drivers.items()
        ]
        settings = set(config.cut.signals.by_setting().values())
        self._controls = [
            name
            for name, driver in drivers.items()
            if isinstance(driver, DeviceDriver) and settings.intersection(driver.signal_names())
        ]

    @property
    def fresh(self) -> bool:
        """Whether the pipeline knows what the machine does now."""
        return all(each.health.state == "ok" and each.health.lag_s < FRESH_LAG_S for each in self._all)

    @property
    def silent_s(self) -> float:
        """For how long a source that claims to be well has given nothing."""
        return max(source.silent_s for source in self._all)

    @property
    def finished(self) -> bool:
        return all(source.finished for source in self._all)

    @property
    def failure(self) -> Exception | None:
        """What has ended a source for good."""
        return next((source.failure for source in self._all if source.finished and source.failure), None)

    def states(self) -> dict[str, str]:
        return {source.name: source.health.state for source in self._all}

    def health(self) -> dict[str, SourceHealth]:
        return {source.name: source.health.model_copy() for source in self._all}

    def start(self, pipeline: Intake) -> None:
        for name in self._controls:
            pipeline.await_control(name)
        for source in self._all:
            source.start()

    def stop(self, pipeline: Intake) -> None:
        for source in self._all:
            source.stop(pipeline)

    def pump(self, pipeline: Intake) -> bool:
        """Moves a block of each source to the pipeline, or says that there was nothing to do."""
        if self.live:
            strain = max(source.strain for source in self._all)
            pipeline.hurried = strain > (CAUGHT_UP_STRAIN if pipeline.hurried else 1.0)
        moved = [source.pump(pipeline) for source in self._all]
        return any(moved)

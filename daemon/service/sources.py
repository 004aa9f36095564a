"""All the sources of one run, as the monitor's loop sees them."""

import threading
from collections.abc import Callable, Mapping

from daemon.config import Config
from daemon.messages import SourceHealth
from daemon.pipeline.pipeline import Pipeline
from daemon.pipeline.requirements import require_sources, wanted_signals
from daemon.service.acquisition import Acquisition
from daemon.sources.driver import Driver


class Sources:
    """`wake` is set whenever there is something to pump."""

    def __init__(
        self, config: Config, drivers: Mapping[str, Driver], *, live: bool, wake: threading.Event
    ) -> None:
        wanted = wanted_signals(config)
        require_sources(config, [driver.signals(wanted) for driver in drivers.values()])
        self.simulated = any(driver.SIMULATED for driver in drivers.values())
        self._all = [
            Acquisition(name, driver, wanted, live=live, wake=wake) for name, driver in drivers.items()
        ]

    @property
    def finished(self) -> bool:
        return all(source.finished for source in self._all)

    @property
    def failure(self) -> Exception | None:
        """What has ended a source for good."""
        return next((source.failure for source in self._all if source.finished and source.failure), None)

    def health(self) -> dict[str, SourceHealth]:
        return {source.name: source.health.model_copy() for source in self._all}

    def start(self) -> None:
        for source in self._all:
            source.start()

    def stop(self, pipeline: Pipeline) -> None:
        for source in self._all:
            source.stop(pipeline)

    def pump(self, pipeline: Pipeline, on_end: Callable[[str], None]) -> bool:
        """Moves a block of each source to the pipeline, or says that there was nothing to do."""
        moved = [source.pump(pipeline, on_end) for source in self._all]
        return any(moved)

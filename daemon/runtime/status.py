"""Decides when the status goes out, and what it says."""

import time

from daemon.core.messages import Status, StoreHealth
from daemon.inputs.live import Sources
from daemon.inputs.recorded import Script
from daemon.outputs.bus import Outputs
from daemon.runtime.pipeline import Pipeline
from daemon.store.damage import stores_set_aside

STATUS_EVERY_S = 5.0


class StatusReporter:
    def __init__(self, pipeline: Pipeline, sources: Sources | Script, outputs: Outputs) -> None:
        self._pipeline, self._sources, self._outputs = pipeline, sources, outputs
        self._set_aside = (
            [str(path) for path in stores_set_aside(outputs.store.path)] if outputs.store else []
        )
        self._last, self._last_wall_s = self._current(online=False), 0.0

    def send(self, *, online: bool = True) -> None:
        status = self._last = self._current(online=online)
        self._last_wall_s = time.monotonic()
        self._outputs.send(status)
        self._explain(status)
        if not online:
            self._outputs.flush()

    def review_by_samples(self) -> None:
        now = self._current(online=True)
        if now.run_time_s >= self._last.run_time_s + STATUS_EVERY_S or now.differs_from(self._last):
            self.send()

    def review_by_clock(self) -> None:
        """Also without samples, which are what a failed source no longer gives."""
        if (
            time.monotonic() > self._last_wall_s + STATUS_EVERY_S
            or self._last.states() != self._sources.states()
        ):
            self.send()

    def _current(self, *, online: bool) -> Status:
        sources, writer = self._sources.health(), self._outputs.writer
        return Status(
            run_time_s=self._pipeline.now_s,
            online=online,
            simulated=self._sources.simulated,
            tool=self._pipeline.timeline.latest.tool.id,
            sources=sources,
            gaps=sum(health.gaps for health in sources.values()),
            lag_s=max(health.lag_s for health in sources.values()),
            behind=self._pipeline.hurried and self._sources.live,
            store=StoreHealth(error=writer.error, set_aside=self._set_aside) if writer else None,
            open_alerts=list(self._pipeline.alerts.open),
        )

    def _explain(self, status: Status) -> None:
        def notice(code: str, message: str) -> None:
            self._outputs.notice(status.run_time_s, code, None, message)

        if status.behind:
            notice(
                "behind",
                f"analysis is {status.lag_s:.1f} s behind the machine; until it catches up it watches for breakage "
                "and overload and skips coefficients and chipping. If this lasts, lower the sample rate",
            )
        if status.store and status.store.error:
            notice("store_unwritable", f"{status.store.error}. Until then, what is new is kept in memory")
        if self._set_aside:
            notice(
                "store_damaged",
                f"a damaged store was set aside as {self._set_aside[-1]}, and the tools began afresh; measure each "
                "one or restore a backup, then move that file away",
            )

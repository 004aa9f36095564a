"""Resets the charge amplifier between cuts, so that its drift never fills its range."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future

from daemon.config.amplifier import AmplifierConfig
from daemon.core.cut import Motion
from daemon.core.events import ForceMuted, ForceUnmuted
from daemon.core.messages import Notice
from daemon.runtime.fast_tier import FastTier
from daemon.runtime.timing.timekeeper import LEAST_PAUSE_S
from drivers.devices.device import DeviceError

STANDING_S = 0.3
RETRY_S = 2.0
OVERDUE_S = 3600.0
SETTLING_S = 0.4  # of the amplifier, and of the samples on their way


class Zeroing:
    """The port is slow, so `executor` talks to it."""

    def __init__(self, settings: AmplifierConfig, executor: Executor) -> None:
        self._settings, self._executor = settings, executor
        self._amplifier = settings.amplifier()
        self._job: Future[None] | None = executor.submit(self._amplifier.measure)
        self._measures, self._noticed = False, set[str]()
        self._due_s = time.monotonic()
        self._standing_since_s, self._paused_s, self._seen_s = math.inf, 0.0, 0.0

    def step(
        self, seen: FastTier, *, signals_are_fresh: bool
    ) -> Iterator[ForceMuted | ForceUnmuted | Notice]:
        """`seen` is only read, for whether the spindle stands or the tool is in the air."""
        now_s = time.monotonic()
        if self._job and self._job.done():
            yield from self._finish(self._job, now_s, seen.now_s)
        cut = seen.timeline.latest
        feeds = cut.is_cutting or ("feed_mm_min" in seen.timeline.reported and bool(cut.feed_mm_min))
        stands = signals_are_fresh and cut.all_stand and not (cut.stale or feeds)
        self._standing_since_s = min(self._standing_since_s, now_s) if stands else math.inf
        if cut.is_cutting is False and not cut.stands:
            self._paused_s += min(seen.now_s - self._seen_s, LEAST_PAUSE_S / 2)
        self._seen_s = seen.now_s
        if self._job or now_s < self._due_s:
            return
        # A control that reports a set feed throughout does not tell whether the axes move.
        may_enter_cut = cut.motion is Motion.FLAGGED or (cut.is_cutting and self._paused_s >= LEAST_PAUSE_S)
        air_s = seen.channels.air_s if signals_are_fresh and not may_enter_cut else 0.0
        in_air = air_s >= (self._settings.in_air_after_s or math.inf)
        if not self._measures:
            self._job = self._executor.submit(self._amplifier.measure)
        elif in_air or now_s >= self._standing_since_s + STANDING_S:
            yield ForceMuted()
            self._due_s = now_s + self._settings.every_s
            self._job = self._executor.submit(self._amplifier.zero)
        elif now_s > self._due_s + OVERDUE_S:
            message = (
                "the spindle has not stood for an hour, so the amplifier drifts; set amplifier.in_air_after_s"
            )
            self._noticed.add("amplifier_not_reset")
            yield Notice(run_time_s=seen.now_s, code="amplifier_not_reset", tool=None, message=message)

    def _finish(self, job: Future[None], now_s: float, run_time_s: float) -> Iterator[ForceUnmuted | Notice]:
        self._job, self._measures = None, False
        try:
            job.result()
            self._measures = True
            while self._noticed:
                code, message = self._noticed.pop(), "the amplifier has taken its command"
                yield Notice(run_time_s=run_time_s, code=code, tool=None, message=message, cleared=True)
        except DeviceError as error:
            self._due_s = now_s + RETRY_S
            self._noticed.add("amplifier")
            yield Notice(run_time_s=run_time_s, code="amplifier", tool=None, message=str(error))
        # If it is stuck in reset, the flat line must be seen.
        yield ForceUnmuted(from_s=run_time_s + SETTLING_S)

"""Recordings, one after another."""

import threading
from collections.abc import Collection, Iterator
from typing import Annotated, ClassVar, Literal

from pydantic import Field, PositiveFloat

from daemon.core.validation import FilePath, Section
from daemon.inputs.sources.driver import OpenedSource
from drivers.files import natural_order, open_recording
from simulators.pacing import PacedSource


class ReplayDriver(Section):
    SIMULATED: ClassVar[bool] = False

    driver: Literal["replay"] = "replay"
    files: Annotated[list[FilePath], Field(min_length=1)]
    rate_hz: PositiveFloat | None = None
    speed: PositiveFloat | None = 1.0  # None, which TOML cannot say, is as fast as possible

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        found: dict[str, tuple[Collection[str], Collection[str]]] = {}
        for path in natural_order(self.files):
            with open_recording(path, rate_hz=self.rate_hz, signals=wanted) as recording:
                found[str(path)] = (recording.stream.names, recording.available)
        return found

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        for path in natural_order(self.files):
            with open_recording(path, rate_hz=self.rate_hz, signals=wanted) as recording:
                yield OpenedSource(
                    str(path), PacedSource(recording, self.speed, stop) if self.speed else recording
                )

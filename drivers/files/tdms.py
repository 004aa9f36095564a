"""NI TDMS files, through npTDMS."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.arrays import ArrayReader, Channel, epoch_seconds
from drivers.files.tdms_extents import slicer
from drivers.files.tdms_own import JOURNAL_GROUP, RUNS_PROPERTY, WholeSegments, is_own, sample_times
from drivers.files.time_stamps import roundest_rate
from drivers.text.decoding import open_binary
from drivers.text.names import heading
from drivers.text.units import conversion


class TdmsReader(ArrayReader):
    format = "TDMS"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"TDSm")

    def __init__(self, path: Path) -> None:
        from nptdms import TdmsFile

        super().__init__(path)
        with ExitStack() as stack:
            # Given a file and not a path, npTDMS ignores the index file beside it, which may be stale.
            file = stack.enter_context(open_binary(path))
            with self.decoding():
                own = is_own(file.read(200))
                file.seek(0)
                self._file = TdmsFile.open(WholeSegments(file) if own else file)
                groups = [group for group in self._file.groups() if not own or group.name != JOURNAL_GROUP]
                channels = [
                    self._describe(file, channel, group)
                    for group in groups
                    for channel in group.channels()
                    if len(channel) and channel.dtype.kind in "biufOM"
                ]
                channels += [
                    _time_channel(group) for group in groups if own and RUNS_PROPERTY in group.properties
                ]
            self.set_channels(channels)
            self.held_open = stack.pop_all()

    def is_unfinished(self) -> bool:
        return bool(self._file.file_status.incomplete_final_segment)

    def _describe(self, file: BinaryIO, channel: Any, group: Any) -> Channel:
        sliced = slicer(file, self._file, channel)

        def read(start: int, end: int) -> NDArray[Any]:
            with self.decoding():
                return sliced(start, end) if sliced else np.asarray(channel.read_data(start, end - start))

        properties = _any_case(channel.properties)
        timing = _any_case(self._file.properties) | _any_case(group.properties) | properties
        unit = next(
            filter(None, map(properties.get, ("unit_string", "ni_unitdescription", "unit", "units"))), ""
        )
        return Channel(
            heading=heading(channel.name, str(unit)),
            length=len(channel),
            read=read,
            group=group.name,
            rate_hz=_rate_hz(timing),
            start_s=_start_s(timing),
            offset_s=_seconds(timing, "wf_start_offset"),
            is_datetime=channel.dtype.kind == "M",
            labels=self._labels(channel.name, properties["labels"]) if "labels" in properties else None,
        )

    def _labels(self, name: str, written: object) -> list[str]:
        try:
            labels = json.loads(str(written))
        except (ValueError, RecursionError):
            labels = None
        if not isinstance(labels, list):
            raise InputError(
                f"{self.path}: the property labels of {name} is not a JSON list; correct or remove it"
            )
        return [str(label) for label in labels]


def _time_channel(group: Any) -> Channel:
    times = sample_times(group.properties[RUNS_PROPERTY], group.properties["rate_hz"])
    return Channel(heading("time_s"), len(group.channels()[0]), times, group.name)


def _any_case(properties: dict[str, Any]) -> dict[str, Any]:
    return {name.strip().lower(): value for name, value in properties.items()}


def _seconds(properties: dict[str, Any], name: str) -> float:
    seconds = float(properties.get(name, 0)) * (
        conversion(str(properties.get("wf_xunit_string", "")), "s") or 1.0
    )
    return seconds if abs(seconds) < 1e11 else 0.0


def _rate_hz(properties: dict[str, Any]) -> float | None:
    return (
        roundest_rate(1 / step_s, 1e-12) if (step_s := _seconds(properties, "wf_increment")) > 1e-15 else None
    )


def _start_s(properties: dict[str, Any]) -> float | None:
    """Returns a waveform's start in seconds since 1970, or None, which LabVIEW writes as the year 1904."""
    start = properties.get("wf_start_time")
    if not isinstance(start, np.datetime64) or start < np.datetime64("1971"):
        return None
    return float(epoch_seconds(np.array(start))) + _seconds(properties, "wf_start_offset")

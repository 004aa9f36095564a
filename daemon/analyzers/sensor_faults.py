"""Keeps faulty frames out of the analysis, and says which signal to look at."""

import numpy as np

from daemon.assets.alerts import AlertBook
from daemon.core.stream import Feed
from drivers.samples import Block, saturation_signal
from estimators.detection.signal_check import Fault, SignalCheck
from estimators.kernel import Flags, Floats, Ints

CLEAR_AFTER_S = 60.0
_KEPT_SATURATED = 100_000
SHORTEST_STILL_RECORDING_S = 0.5

ADVICE = {
    Fault.CLIPPED: "is clipped. Choose a wider range on the amplifier or the input",
    Fault.FLAT: "is a flat line. Check its cable, and that the amplifier is on and not in reset",
    Fault.ABSURD: "has impossible values. Check its cable and its scale, or whether the file is corrupt",
    Fault.NOT_FINITE: "has values that are missing or not finite. Check its source",
}


class SensorFaults:
    """For the signals of one lane in one stream. One that has never moved is flat after `still_s`."""

    def __init__(self, feed: Feed, names: list[str], limit: float, still_s: float, alerts: AlertBook) -> None:
        self._names, self._still_s, self._alerts = names, still_s, alerts
        self._check = SignalCheck(len(names), limit)
        self._flag_rows = feed.rows([saturation_signal(name) for name in names])
        self._saturated = [np.empty(0, np.int64) for _ in names]  # the samples that no frame has had yet
        self._first_s: float | None = None
        self._last_s = 0.0
        self._faulty_at_s: dict[str, float] = {}

    def note_saturation(self, block: Block) -> None:
        for channel, row in enumerate(self._flag_rows or ()):
            found = block.first_sample + np.flatnonzero(block.values[row])
            self._saturated[channel] = np.concatenate((self._saturated[channel], found))[-_KEPT_SATURATED:]

    def inspect(
        self, samples: Floats, edges: Ints, first_sample: int, rows: list[int] | slice = slice(None)
    ) -> Ints:
        """The `Fault` of each frame and signal. `rows` are the signals' places in `samples`."""
        faults = self._check.inspect(np.ascontiguousarray(samples[rows]), edges)
        for channel, saturated in enumerate(self._saturated):
            if len(saturated):
                counts = np.searchsorted(saturated, first_sample + edges)
                faults[np.diff(counts) > 0, channel] = Fault.CLIPPED
                self._saturated[channel] = saturated[counts[-1] :]
        return faults

    def report(self, faults: Ints, times_s: Floats, must_move: Flags | bool = False) -> Ints:
        """Raises and clears the alerts. Returns the gravest fault of each frame.

        `must_move` marks the frames in which another of the signals shows a cut.
        """
        if self._first_s is None:
            self._first_s = float(times_s[0])
            self._faulty_at_s = dict.fromkeys(self._names, self._first_s)  # an alert may be open from before
        self._last_s = float(times_s[-1])
        if any(still := self._check.never_moved()):
            overdue = (times_s > self._first_s + self._still_s) | (must_move & (not all(still)))
            faults = np.where(np.outer(overdue, still), Fault.FLAT, faults)
        for channel in np.flatnonzero(faults.any(axis=0)) if np.count_nonzero(faults) else ():
            frames = np.flatnonzero(faults[:, channel])
            self._raise(float(times_s[frames[0]]), self._names[channel], Fault(faults[frames[0], channel]))
            self._faulty_at_s[self._names[channel]] = float(times_s[frames[-1]])
        for name, faulty_at_s in list(self._faulty_at_s.items()):
            if self._last_s > faulty_at_s + CLEAR_AFTER_S:
                self._alerts.close(None, "sensor_fault", name)
                del self._faulty_at_s[name]
        gravest: Ints = faults.max(axis=1)
        return gravest

    def end_stream(self) -> None:
        if self._first_s is not None and self._last_s - self._first_s >= SHORTEST_STILL_RECORDING_S:
            for name, still in zip(self._names, self._check.never_moved(), strict=True):
                if still:
                    self._raise(self._last_s, name, Fault.FLAT)

    def _raise(self, time_s: float, name: str, fault: Fault) -> None:
        message = f"The signal {name} {ADVICE[fault]}. Until then it is kept out of the wear estimate."
        self._alerts.raise_alert(
            time_s, "sensor_fault", "warning", None, message, signal=name, fault=fault.name.lower()
        )

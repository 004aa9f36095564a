"""Says which signal cannot be believed, and when it has been valid again for a minute."""

from collections.abc import Iterator

import numpy as np

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.frames import StreamStart
from daemon.channels.signal_faults import SignalFaults
from daemon.core.results import Context, Finding, Recovery
from estimators.detection.signal_check import Fault

CLEAR_AFTER_S = 60.0

ADVICE = {
    Fault.CLIPPED: "is clipped. Choose a wider range on the amplifier or the input",
    Fault.FLAT: "is a flat line. Check its cable, and that the amplifier is on and not in reset",
    Fault.ABSURD: "has impossible values. Check its cable and its scale, or whether the file is corrupt",
    Fault.NOT_FINITE: "has values that are missing or not finite. Check its source",
}


class SensorFaults(Analyzer[SignalFaults | StreamStart]):
    tier = "fast"
    accepts = (SignalFaults, StreamStart)
    raises = ("sensor_fault",)

    def __init__(self, setup: Setup) -> None:
        self._faulty_at_s: dict[str, dict[str, float]] = {}  # by channel and signal

    def update(self, frames: SignalFaults | StreamStart, context: Context) -> Iterator[Finding | Recovery]:
        if isinstance(frames, StreamStart):
            self._faulty_at_s.pop(frames.channel, None)
            return
        faults, times_s = frames.faults, frames.times_s
        if frames.channel not in self._faulty_at_s:  # an alert may be open from an earlier stream
            self._faulty_at_s[frames.channel] = dict.fromkeys(frames.signals, float(times_s[0]))
        faulty_at_s = self._faulty_at_s[frames.channel]
        for column in np.flatnonzero(faults.any(axis=0)) if np.count_nonzero(faults) else ():
            rows, signal = np.flatnonzero(faults[:, column]), frames.signals[column]
            fault, faulty_at_s[signal] = Fault(faults[rows[0], column]), float(times_s[rows[-1]])
            message = f"The signal {signal} {ADVICE[fault]}. Until then it is kept out of the wear estimate."
            details = {"signal": signal, "fault": fault.name.lower()}
            yield Finding(float(times_s[rows[0]]), "sensor_fault", "warning", None, message, details)
        for signal, time_s in list(faulty_at_s.items()):
            if times_s[-1] > time_s + CLEAR_AFTER_S:
                del faulty_at_s[signal]
                yield Recovery(None, "sensor_fault", signal)

"""Chatter in force, vibration or sound: its frequency, a speed to try, and its end."""

import math
from collections import defaultdict
from collections.abc import Iterator

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.geometry import expected_force_of
from daemon.channels.spectra import Spectrum
from daemon.config import Config
from daemon.core.cut import Cut, Motion
from daemon.core.messages import Notice
from daemon.core.results import Context, Finding, Recovery
from estimators.chatter.detector import ChatterDetector
from estimators.chatter.sighting import Chatter, Setting
from estimators.chatter.speed_fit import Rotation
from estimators.chatter.speeds import stable_speeds_rpm

CLEAR_AFTER_S = 1.5
LEAST_FORCE_SHARE = 0.25  # of the mean force that the cut would give in the softest material
FEWEST_SAMPLES_PER_TOOTH = 2.5
NO_SPEED_NOTICE_S = 5.0  # a live control has reported by then


class ChatterCheck(Analyzer[Spectrum]):
    tier = "fast"
    accepts = (Spectrum,)
    raises = ("chatter",)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._detectors = defaultdict[str, ChatterDetector](ChatterDetector)  # by sensor
        self._watched: dict[str, str] = {}  # the tool of each sensor's last window
        self._tools: set[str] = set()
        # By tool, when any sensor last saw it chatter. Alerts from an earlier run are closed like the others.
        self._seen_at_s: dict[str, float] = {}
        self._reported: set[str] = set()  # so that an acknowledged alert does not come straight back
        self._no_speed_since_s, self._lacks_speed = math.inf, False

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.alarms.chatter

    def update(self, frames: Spectrum, context: Context) -> Iterator[Finding | Recovery | Notice]:
        tool, time_s = frames.cut.tool.id, frames.time_s
        detector = self._detectors[frames.sensor]
        if frames.is_first or self._watched.get(frames.sensor) != tool:
            self._watched[frames.sensor] = tool
            detector.restart()
        if tool not in self._tools:
            self._tools.add(tool)
            self._seen_at_s[tool] = time_s
        yield from self._note_speed(frames)
        setting = self._setting(frames)
        if setting and frames.lines and (chatter := detector.update(time_s, frames.lines, setting)):
            self._seen_at_s[tool] = max(time_s, self._seen_at_s.get(tool, time_s))
            if tool not in self._reported:
                self._reported.add(tool)
                yield _finding(frames, chatter)
        for quiet in [each for each, seen_s in self._seen_at_s.items() if time_s > seen_s + CLEAR_AFTER_S]:
            del self._seen_at_s[quiet]
            self._reported.discard(quiet)
            yield Recovery(quiet, "chatter")

    def forget(self, tool: str) -> None:
        self._reported.discard(tool)
        for detector in self._detectors.values():
            detector.forget(tool)

    def _setting(self, frames: Spectrum) -> Setting | None:
        """Returns None where the forced lines cannot be told."""
        cut = frames.cut
        speed_hz = cut.spindle_rpm / 60 if cut.spindle_rpm else None
        if cut.stale or not frames.lines or cut.tool.shape == "broach" or (cut.stands and not cut.all_stand):
            return None
        if FEWEST_SAMPLES_PER_TOOTH * cut.teeth * (speed_hz or 0.0) > frames.lines.rate_hz:
            return None
        if speed_hz is None and cut.speeds_rpm and not cut.all_stand:  # the tool's spindle is still open
            return None
        least_n = LEAST_FORCE_SHARE * expected_force_of(cut).least_n if frames.sensor == "force" else None
        rotation = Rotation(speed_hz, 1 if cut.turning else cut.tool.teeth)
        return Setting(rotation, cut.turning, self._in_cut(cut), least_n, cut.tool.id, cut.program)

    def _in_cut(self, cut: Cut) -> bool | None:
        if cut.stands or cut.motion in (Motion.IDLE, Motion.FLAG_OFF, Motion.SPINDLE_STANDS):
            return False
        return True if self._config.cut.always_cutting or cut.motion is Motion.FLAGGED else None

    def _note_speed(self, frames: Spectrum) -> Iterator[Notice]:
        cut, time_s = frames.cut, frames.time_s
        is_known = cut.spindle_rpm is not None or cut.stale or bool(self._config.spindles)
        self._no_speed_since_s = math.inf if is_known else min(self._no_speed_since_s, time_s)
        if (lacks := time_s >= self._no_speed_since_s + NO_SPEED_NOTICE_S) != self._lacks_speed:
            self._lacks_speed = lacks
            message = (
                f"without the spindle's speed, [{frames.sensor}] shows only severe chatter in milling; "
                "set spindle_rpm in [cut], or name its signal in [cut.signals]"
            )
            yield Notice(
                run_time_s=time_s, code="no_spindle_speed", tool=None, message=message, cleared=not lacks
            )


def _finding(frames: Spectrum, chatter: Chatter) -> Finding:
    cut, tool = frames.cut, frames.cut.tool
    details: dict[str, float | str] = {
        "channel": frames.sensor,
        "frequency_hz": round(chatter.frequency_hz, 1),
        "amplitude": float(f"{chatter.amplitude:.3g}"),
        "share": round(chatter.share, 2),
    }
    if cut.turning:
        # So many waves fit on one revolution that the stable speeds lie too close together to aim at.
        advice = "Lower the speed or the depth of cut, raise the feed, or shorten the overhang."
    elif tool.teeth and cut.spindle_rpm:
        exact_rpm = stable_speeds_rpm(chatter.frequency_hz, cut.spindle_rpm, tool.teeth)
        speeds_rpm = [float(f"{rpm:.3g}") for rpm in exact_rpm]
        details |= {"spindle_rpm": round(cut.spindle_rpm), "suggested_rpm": round(speeds_rpm[0])}
        speeds = " or ".join(f"{rpm:.0f}" for rpm in speeds_rpm)
        advice = f"Try {speeds} rpm in place of {cut.spindle_rpm:.0f}, at the same feed per tooth, or cut less deep."
    else:
        advice = "Change the speed or cut less deep. With spindle_rpm and teeth stated, a stable speed is given here."
    message = f"{tool.id} chatters at {chatter.frequency_hz:.0f} Hz. {advice}"
    return Finding(frames.time_s, "chatter", "warning", tool.id, message, details)

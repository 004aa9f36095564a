"""Holds the spectrum of each whole visit against those of the same edge in earlier parts."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

import numpy as np

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.analyzers.signature.findings import channel_in_words
from daemon.analyzers.signature.watch import PathFinished
from daemon.channels.cut_spectra import CutSpectrum
from daemon.channels.spindle_speed import SPEED_LEAD_S
from daemon.config import Config
from daemon.core.records import Record
from daemon.core.results import Context, Finding
from daemon.core.signature_facts import SignatureKey, is_reset
from estimators.kernel import Floats
from estimators.signature.line_changes import changed_line, typical_powers
from estimators.signature.signature import KEPT_PARTS

FEWEST_SPECTRA, MOST_SPECTRA = 5, 60  # of one visit
MOST_PATHS = 200
SAME_SETTING = 0.03  # lines move with the speed, and those of the axes with the feed


class LineChanges(Analyzer[CutSpectrum | PathFinished]):
    tier = "fast"
    accepts = (CutSpectrum, PathFinished)
    raises = ("load_change",)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._spectra: dict[str, deque[CutSpectrum]] = defaultdict(lambda: deque(maxlen=MOST_SPECTRA + 5))
        self._earlier: dict[SignatureKey, deque[tuple[Floats, Floats]]] = {}  # the settings and the powers

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.alarms.learn_loads and any(
            each.kind == "amplitude" for each in config.channels.values()
        )

    def update(self, frames: CutSpectrum | PathFinished, context: Context) -> Iterator[Finding]:
        if isinstance(frames, CutSpectrum):
            self._spectra[frames.channel].append(frames)
        elif frames.is_amplitude:
            last_s = frames.end_s - 1.5 * SPEED_LEAD_S  # later ones may not have come yet
            spectra = [
                each for each in self._spectra[frames.channel] if frames.start_s < each.time_s <= last_s
            ]
            if len(spectra) >= FEWEST_SPECTRA and len({len(each.powers) for each in spectra}) == 1:
                yield from self._compare(frames, spectra[-MOST_SPECTRA:], context)

    def forget(self, tool: str) -> None:
        self.reset(tool, None)  # another edge has another run-out

    def reset(self, tool: str | None, program: str | None) -> Iterable[Record]:
        self._earlier = {
            key: each for key, each in self._earlier.items() if not is_reset(key.fact, tool, program)
        }
        return ()

    def _compare(
        self, visit: PathFinished, spectra: list[CutSpectrum], context: Context
    ) -> Iterator[Finding]:
        key, powers = visit.key._replace(number=0), typical_powers([each.powers for each in spectra])
        speeds = [(each.cut.spindle_rpm or 0.0, each.cut.feed_mm_min or 0.0, len(powers)) for each in spectra]
        settings = np.quantile(speeds, (0.25, 0.75), axis=0)
        parts = self._earlier[key] = self._earlier.pop(key, deque(maxlen=KEPT_PARTS))
        earlier = [each for theirs, each in parts if np.allclose(settings, theirs, rtol=SAME_SETTING)]
        parts.append((settings, powers))
        if len(self._earlier) > MOST_PATHS:
            del self._earlier[next(iter(self._earlier))]
        is_armed = visit.is_armed and len(earlier) >= min(self._config.alarms.learning_parts, KEPT_PARTS)
        change = is_armed and changed_line(powers, earlier, spectra[0].resolution_hz)
        if change and key.tool not in context.breakages_s:
            message = (
                f"The line at {change.frequency_hz:.0f} Hz of {channel_in_words(visit.channel)} is {change.ratio:.2g} "
                f"times that of earlier parts, as it is when a tooth of {key.tool} is damaged. Check its edges."
            )
            details = {
                "seen_in": visit.channel,
                "frequency_hz": round(change.frequency_hz, 1),
                "ratio": round(change.ratio, 2),
            }
            yield Finding(
                visit.end_s, "load_change", "warning", key.tool, message, details, since_s=spectra[-1].time_s
            )

"""One line from window to window. Chatter lasts, keeps its frequency, and does not die away as ringing does."""

from collections import deque
from statistics import median

from estimators.chatter.sighting import Chatter, Sighting

MOST_DECAY = 0.3  # of the power, while it lasts
# Of the frequency, from one window to the next and while it lasts. Chatter wanders as the engagement changes.
MOST_STEP_SHARE, MOST_DRIFT_SHARE = 0.02, 0.04
STILL_BINS = 0.3  # a forced line moves more than this when the others do
PURE_PROMINENCE = 2000.0  # no noise through a resonance reaches this
LOUD_SHARE, LOUD_WINDOWS = 0.85, 3
LEAST_SLACK_SHARE = 0.002  # of the speed; a slow curve shifts the high orders by less, and steadily
STEADY_POWER_RATIO = 2.0
# For so many windows a line must be steady without a cut, to be the machine's own.
AIR_WINDOWS, AIR_WINDOWS_AFTER_CUT = 3, 15


class Track:
    def __init__(self, lasting_windows: int, *, is_force: bool) -> None:
        self._is_force = is_force
        self._sightings = deque[Sighting](maxlen=lasting_windows)
        self._was_in_cut, self._air_windows = False, 0
        self.chatter: Chatter | None = None

    @property
    def is_background(self) -> bool:
        return self._air_windows >= (AIR_WINDOWS_AFTER_CUT if self._was_in_cut else AIR_WINDOWS)

    def goes_on_at(self, line_hz: float, bin_hz: float) -> bool:
        return abs(line_hz - self._sightings[-1].frequency_hz) < bin_hz + MOST_STEP_SHARE * line_hz

    def extend(self, sighting: Sighting, bin_hz: float) -> None:
        sightings = self._sightings
        last = sightings[-1] if sightings else sighting
        is_steady = abs(sighting.frequency_hz - last.frequency_hz) < bin_hz / 2
        is_steady &= 1 / STEADY_POWER_RATIO < sighting.power / last.power < STEADY_POWER_RATIO
        self._air_windows = self._air_windows + 1 if is_steady and sighting.in_cut is False else 0
        # While a line sets in, its own skirts look like a cut.
        has_set_in = len(sightings) > 2 or (bool(sightings) and is_steady)
        self._was_in_cut |= has_set_in and sighting.in_cut is not False
        sightings.append(sighting)
        if self.chatter or (
            self._was_in_cut and len(sightings) == sightings.maxlen and self._has_lasted(bin_hz)
        ):
            self.chatter = next((each.chatter for each in reversed(sightings) if each.chatter), None)

    def _has_lasted(self, bin_hz: float) -> bool:
        sightings, last = list(self._sightings), self._sightings[-1]
        verdicts = [each.verdict for each in sightings if each.chatter and each.verdict]
        powers = [each.verdict.family_power if each.verdict else each.power for each in sightings]
        # The first window holds only the line's beginning.
        frequencies_hz = [each.frequency_hz for each in sightings[1:]]
        drift_hz, doubts = max(frequencies_hz) - min(frequencies_hz), len(sightings) - len(verdicts)
        if doubts > 2 or powers[-1] < MOST_DECAY * max(powers):
            return False
        is_pure = median(each.prominence for each in sightings[1:]) > PURE_PROMINENCE
        if drift_hz < STILL_BINS * bin_hz and last.is_dominant:
            return doubts < 2 or is_pure  # an order may have passed over it
        # The squeal of an exit wanders too, but is most of the sound only for a moment.
        may_wander = is_pure or sum(each.has_sideband for each in verdicts) >= 2
        loud = [
            each
            for each in sightings
            if each.chatter and (each.is_dominant or each.has_surged or each.chatter.share > LOUD_SHARE)
        ]
        may_wander &= self._is_force or len(loud) >= LOUD_WINDOWS
        if doubts > 1 or drift_hz > (
            bin_hz + MOST_DRIFT_SHARE * last.frequency_hz if may_wander else bin_hz / 2
        ):
            return False
        if sum(each.stands_out for each in verdicts) >= 2 or sum(each.has_surged for each in sightings) >= 2:
            return True
        if sum(each.is_in_comb for each in verdicts) >= 2:
            return False
        # In a curve, the lines of the teeth's entry and exit show different speeds, and each of them changes.
        speeds_hz = sorted(each.speed_hz for each in verdicts)
        spread_hz = min(speeds_hz[-1] - speeds_hz[1], speeds_hz[-2] - speeds_hz[0])  # without one stray fit
        return median(each.slack_hz for each in verdicts) > max(spread_hz, LEAST_SLACK_SHARE * speeds_hz[0])

"""Follows the strong lines of one sensor, and remembers those that are there without a cut."""

import math

import numpy as np

from estimators.chatter.background import KnownLines, is_mains
from estimators.chatter.levels import Levels
from estimators.chatter.lines import Lines
from estimators.chatter.orders import near_tooth_harmonic
from estimators.chatter.sighting import Chatter, Setting, sight
from estimators.chatter.speed_fit import SPEED_TOLERANCE
from estimators.chatter.track import Track

HOP_S = 0.1  # from one window to the next
LASTING_WINDOWS = 5
LOWEST_HZ = 70.0
FOLLOWED_LINES, FOLLOWED_SHARE = 4, 0.03
START_S = 0.5  # lines that are there so soon after a start may have been there before
NEW_SPEED_SHARE = 0.05
KEPT_CUTS = 500


class ChatterDetector:
    """It takes windows that are `HOP_S` apart."""

    def __init__(self) -> None:
        self._background = KnownLines()
        self._usual: dict[tuple[str, str | None, int], Levels] = {}  # by tool, program and speed
        self._last_s = -math.inf
        self.restart()

    def forget(self, tool: str) -> None:
        """A new edge has another run-out, and so other lines."""
        self._usual = {key: levels for key, levels in self._usual.items() if key[0] != tool}

    def restart(self) -> None:
        """The next window is of another stream, tool or speed. The machine's own lines stay known."""
        self._tracks: list[Track] = []
        self._first_lines, self._levels = KnownLines(), Levels()
        self._start_s, self._speed_hz = math.inf, math.nan

    def update(self, time_s: float, lines: Lines, setting: Setting) -> Chatter | None:
        """Returns the chatter for as long as it goes on."""
        speed_hz = setting.rotation.speed_hz or 0.0
        # Bearings, belts and drives have other lines at another speed. At constant surface speed it only creeps.
        if not math.isclose(speed_hz, self._speed_hz, rel_tol=NEW_SPEED_SHARE):
            self.restart()
        earlier, self._tracks = self._tracks if time_s < self._last_s + 1.5 * HOP_S else [], []
        self._last_s, self._start_s, self._speed_hz = time_s, min(self._start_s, time_s), speed_hz

        lines = self._without_known(lines)
        bin_hz, is_force = lines.bin_hz, setting.least_force_n is not None
        # Ringing stays in view for a whole window.
        lasting_windows = max(LASTING_WINDOWS, math.ceil(1 / (bin_hz * HOP_S)) + 1)
        usual, strongest, in_cut = (
            self._usual_of(setting),
            FOLLOWED_SHARE * lines.total_power,
            bool(setting.in_cut),
        )
        for index in _suspects(lines, setting):
            line_hz, power = float(lines.frequencies_hz[index]), float(lines.powers[index])
            if time_s < self._start_s + START_S:
                self._first_lines.add(line_hz, power, bin_hz)
            place = next((at for at, each in enumerate(earlier) if each.goes_on_at(line_hz, bin_hz)), None)
            self._tracks.append(
                track := Track(lasting_windows, is_force=is_force) if place is None else earlier.pop(place)
            )
            was_there = bool(self._first_lines.has(line_hz, power, bin_hz))
            sighting = sight(lines, index, setting, self._levels, usual, was_there=was_there)
            track.extend(sighting, bin_hz)
            strongest = max(strongest, sighting.verdict.family_power if sighting.verdict else 0.0)
            if track.is_background:
                self._background.add(line_hz, power, bin_hz)
        found = next((track.chatter for track in self._tracks if track.chatter), None)
        self._levels.note(lines.total_power, in_cut=in_cut, chatters=found is not None)
        usual.note(strongest, in_cut=in_cut, chatters=found is not None)
        return found

    def _usual_of(self, setting: Setting) -> Levels:
        key = setting.tool, setting.program, round(math.log1p(self._speed_hz) / NEW_SPEED_SHARE)
        if (last := next(reversed(self._usual), key)) != key:
            self._usual[last].end_visit()
        levels = self._usual.pop(key) if key in self._usual else Levels()
        self._usual[key] = levels  # the newest comes last
        if len(self._usual) > KEPT_CUTS:
            del self._usual[next(iter(self._usual))]
        return levels

    def _without_known(self, lines: Lines) -> Lines:
        hz = lines.frequencies_hz
        is_known = is_mains(hz, lines.bin_hz) | self._background.has(hz, lines.powers, lines.bin_hz)
        return lines.without(is_known) if is_known.any() else lines


def _suspects(lines: Lines, setting: Setting) -> list[int]:
    """The strong lines that are not plainly the first two orders or a tooth harmonic."""
    hz, rotation = lines.frequencies_hz, setting.rotation
    is_suspect = (lines.powers > FOLLOWED_SHARE * lines.total_power) & (hz > LOWEST_HZ)
    for order in (1, 2) if rotation.speed_hz else ():
        is_suspect &= np.abs(hz / order - (rotation.speed_hz or 0.0)) > SPEED_TOLERANCE * hz / order
    return [*np.flatnonzero(is_suspect & ~near_tooth_harmonic(lines, rotation))[:FOLLOWED_LINES].tolist()]

"""Holds one visit of a tool against one signature as it goes on, and learns from it when it has ended."""

import math
from typing import NamedTuple

import numpy as np

from estimators.kernel import Flags, Floats
from estimators.signature.band import SCALES
from estimators.signature.departure import start_departure
from estimators.signature.judging import VISIT_STATE, judge
from estimators.signature.limits import restart_limits
from estimators.signature.positions import POSITION_STATE, follow_positions
from estimators.signature.records import ON_PATH, PAUSED, PLACE, Along, Records, Verdict
from estimators.signature.signature import PartLoad, Signature, by_bin
from estimators.signature.warping import AIR_SHARE, BEFORE_START, WARP_STATE, follow_time

LEAST_COVERAGE = 0.8  # of the loaded bins, for a part to be learned
SAME_LENGTH = 1.12  # where only time tells the place, a part that is longer or shorter is another
LENGTH_SLACK_S = 0.3
DETOUR_S = 0.5
LARGEST_MISFIT = 0.15
UNUSUAL_STEP, FEWEST_STEPS = 0.07, 2  # in the logarithm of the gain, from one part to the next
GAIN_PRIOR_S = 1.0
RESUME_MARGIN_S = 1.5


class Tolerances(NamedTuple):
    """What depends on the channel and on the control. The fields are those of `SCALES`."""

    speed_exponent: float
    margin: float
    wait_s: float
    shows_pauses: bool
    loaded_share: float
    change_share: float
    level_share: float
    change_s: float
    light_share: float


class Outcome(NamedTuple):
    is_whole: bool  # whether the visit took the whole path, and no other
    agrees: bool  # whether its loads were like the signature's too
    gain: float
    part: PartLoad


class Follower:
    """The stock may have been cut up to the place `cut_until`, as it is after a restart of the program."""

    def __init__(self, signature: Signature, tolerances: Tolerances, cut_until: float = -math.inf) -> None:
        self.signature, self._scales = signature, np.zeros(1, SCALES)
        self._loaded_bins = np.flatnonzero(signature.loaded)
        scales = self._scales[0]
        for name in ("along", "step_s", "interval_s", "level", "scatter", "lowest_gain"):
            scales[name] = getattr(signature, name)
        scales["loaded_s"], scales["next_gain"] = (
            len(self._loaded_bins) * signature.step_s,
            signature.next_gain,
        )
        for name, value in tolerances._asdict().items():
            scales[name] = value
        self._state = np.zeros(1, VISIT_STATE)
        self._state["cut_until"] = cut_until + RESUME_MARGIN_S / signature.step_s
        restart_limits(self._state[0]["limits"])
        start_departure(self._state[0]["departure"], scales)
        if signature.along is Along.POSITION:
            self._locator = np.zeros(1, POSITION_STATE)
            self._locator["moved_s"], self._locator["on_path"] = -math.inf, True
        else:
            self._locator, self._weights = np.zeros(1, WARP_STATE), np.zeros((2, len(signature.bins)))
            self._locator["expected"] = GAIN_PRIOR_S * signature.level
            self._locator["measured"] = signature.gains[-1] * self._locator["expected"]
            self._locator["on_path"], self._weights[0, 0] = True, 1.0
            self._locator["index"] = self._locator["first"] = self._locator["last"] = BEFORE_START
        self._usual = _usual_ratios(signature)
        self.left_s = math.inf  # when the visit left this path

    def trust_pauses(self, *, shown: bool) -> None:
        self._scales["shows_pauses"] = shown

    @property
    def has_cut(self) -> bool:
        return bool(self._state[0]["limits"]["has_cut"])

    @property
    def gives_ratio(self) -> bool:
        """Time alone may match a cut that is not the same, until some parts have agreed."""
        return self.signature.armed or self.signature.along is not Along.TIME

    def has_found(self, *verdicts: Verdict) -> bool:
        return bool(self._state[0]["found"][list(verdicts)].any())

    @property
    def pending(self) -> Verdict:
        """A departure that the visit has ended too soon to confirm."""
        return Verdict(self._state[0]["pending"])

    @property
    def pending_s(self) -> float:
        return float(self._state[0]["pending_s"])

    @property
    def furthest(self) -> float:
        return float(self._state[0]["furthest"])

    @property
    def is_unfinished(self) -> bool:
        """Whether the tool was on this path, and has not come to its last cut."""
        end = self._loaded_bins[-1] - RESUME_MARGIN_S / self.signature.step_s
        return self._loaded_bins[0] < self.furthest < end and math.isinf(self.left_s)

    def follow(self, steps: Records) -> Records:
        signature, places = self.signature, np.zeros(len(steps), PLACE)
        if signature.along is Along.POSITION:
            follow_positions(
                self._locator, signature.bins, signature.step_s, signature.interval_s, steps, places
            )
        else:
            reach = (
                1 + math.ceil(signature.interval_s / signature.step_s) if signature.along is Along.LINE else 0
            )
            scales = np.array([signature.step_s, signature.level])
            follow_time(self._locator, self._weights, signature.bins, scales, reach, steps, places)
        judge(self._state, signature.bins, self._scales, steps, places)
        return places

    def outcome(self, steps: Records, places: Records) -> Outcome:
        signature = self.signature
        indices = np.where(places["status"] == ON_PATH, places["index"], np.nan)
        part = by_bin(indices, places["learned"], len(signature.bins))
        passed = by_bin(indices, np.ones(len(indices)), len(signature.bins)).means
        is_whole = math.isinf(self.left_s) and np.isfinite(passed[signature.loaded]).mean() >= LEAST_COVERAGE
        if signature.along is not Along.POSITION:
            is_whole &= self._has_usual_length(steps, places)
        gain = signature.gain_of(part.means)
        agrees = (
            is_whole
            and not self._shows_detour(steps, places, passed)
            and np.isfinite(part.means[signature.loaded]).mean() >= LEAST_COVERAGE / 2
            and gain > signature.lowest_gain / 2
            and signature.misfit(part.means, gain) <= max(LARGEST_MISFIT, self._scales[0]["change_share"] / 2)
        )
        return Outcome(bool(is_whole), bool(agrees), gain, part)

    def _shows_detour(self, steps: Records, places: Records, passed: Floats) -> bool:
        """A restart in the first part lays a stretch of the path twice, which the next parts jump over.

        The visit must be the quicker one too, so that a stretch that is hard to follow cannot prevent arming.
        """
        signature = self.signature
        if signature.armed or signature.along is not Along.POSITION:
            return False
        jump_s = np.diff(np.flatnonzero(np.isfinite(passed))).max(initial=0) * signature.step_s
        saved_s = len(signature.bins) * signature.step_s - steps["frame_s"][places["status"] != PAUSED].sum()
        return bool(min(jump_s, saved_s) > DETOUR_S + signature.interval_s)

    def _has_usual_length(self, steps: Records, places: Records) -> bool:
        """Compares the distance that was fed, or without a feed the time under load, which a hold does not change."""
        signature, feeds = self.signature, self.signature.bins["feed_mm_min"]
        if np.isfinite(feeds).all() and feeds.max() > 0:
            fastest = 2 * np.median(feeds)
            rates = np.where(places["status"] == PAUSED, 0.0, np.minimum(steps["feed_mm_min"], fastest))
            ours, usual = (
                np.nansum(rates * steps["frame_s"]),
                np.minimum(feeds, fastest).sum() * signature.step_s,
            )
            slack = LENGTH_SLACK_S * fastest / 2
        else:
            least = AIR_SHARE * signature.level * self._state[0]["departure"]["gain"]
            ours, usual = steps["frame_s"][places["net"] > least].sum(), self._scales[0]["loaded_s"]
            slack = LENGTH_SLACK_S
        return bool(usual / SAME_LENGTH - slack <= ours <= usual * SAME_LENGTH + slack)

    def has_slipped(self, steps: Records, places: Records) -> bool:
        """Whether the tool has fed further in these steps than the lines passed had taken before, or less far."""
        bins, step_s = self.signature.bins, self.signature.step_s
        on_path = places["status"] == ON_PATH
        indices = np.clip(places["index"][on_path], 0, len(bins) - 1)
        if len(indices) < 2:
            return False
        feeds = np.nan_to_num(bins["feed_mm_min"][indices.round().astype(np.int64)])
        ours = steps["feed_mm_min"][on_path]
        paces = np.where((feeds > 0) & np.isfinite(ours), ours / np.maximum(feeds, 1e-9), 1.0)
        fed_s = float(np.median(paces) * steps["frame_s"][on_path][1:].sum())
        return bool(
            abs(fed_s - (indices[-1] - indices[0]) * step_s) > LENGTH_SLACK_S + self.signature.interval_s
        )

    def is_unusual(self, ratios: Floats) -> Flags:
        return np.asarray(
            ((ratios[:, np.newaxis] < self._usual[0]) | (ratios[:, np.newaxis] > self._usual[1])).all(axis=1)
        )


def _usual_ratios(signature: Signature) -> Floats:
    """Returns the lower and the upper bounds of the ranges in which the next part's ratio is taken for wear.

    Wear raises the load a little with each part, so any other step is hardness or stock, until it repeats. The
    ratio may go on from the last part, or from the one before if the last was unusual, or be that of a sharp tool.
    """
    gains = np.log(signature.gains)
    steps = np.diff(gains)
    if len(steps) < FEWEST_STEPS:
        return np.array([[0.0], [math.inf]])
    growth = max(float(np.median(steps[-3:])), 0.0)
    tolerance = max(UNUSUAL_STEP, 3 * float(np.median(np.abs(steps))))
    expected = np.array([gains[-1] + growth, gains[-2] + 2 * growth, math.log(signature.lowest_gain)])
    return np.exp([expected - tolerance, expected + tolerance])

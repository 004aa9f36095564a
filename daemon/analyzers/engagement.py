"""Coefficients of a mill whose engagement is not stated, which is found from the force along with them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from daemon.analyzers.analyzer import Analyzer, Result, Setup
from daemon.analyzers.coefficients import FittedWindow
from daemon.analyzers.force_fit.layers import Layers
from daemon.analyzers.force_fit.path_model import PathEstimates, PathModel, ToolMemory
from daemon.analyzers.force_fit.publisher import WindowPublisher
from daemon.analyzers.force_fit.response import frequency_response
from daemon.channels.geometry import cutter_of
from daemon.channels.path_windows import DELAYS, PathWindows, wait_for_control_s
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.messages import Notice
from daemon.core.records import FactsSet, Record
from daemon.core.results import Context, Indicator
from estimators.detection.chipping import WindowFeatures
from estimators.errors import ModelError
from estimators.force.identify.course import ControlDelay
from estimators.force.identify.records import UP, Verdict

FACT = "engagement "
STORE_EVERY_S = 60.0
LASTING_S = 20.0  # of cutting, over which a fault of the set-up must prevail before it is reported
LASTING_SHARE = 0.8
STEADY_CHANGE = 0.05
# A chipping chart spans about five times as wide a range of widths and feeds as where they are stated.
REGION_POWER = 0.2
TWO_BATCHES_S = 2.0  # from one batch of windows to the end of the next


@dataclass
class _Tool:
    memory: ToolMemory
    layers: Layers = field(default_factory=Layers)
    models: dict[tuple[str | None, float], PathModel] = field(default_factory=dict)  # by material and rate
    seen_s: float = -math.inf
    changed_s: float = -math.inf  # windows up to here may be of the edge before
    stored_s: float = -math.inf
    tally_s: np.ndarray = field(default_factory=lambda: np.zeros(3))  # judged, misfitting, contradicting


class IdentifiedCoefficients(Analyzer[PathWindows]):
    tier = "slow"
    accepts = (PathWindows,)

    def __init__(self, setup: Setup) -> None:
        assert setup.config.force
        self._force, self._publisher = setup.config.force, WindowPublisher(setup)
        self._response, self._delay = frequency_response(self._force), ControlDelay(DELAYS)
        self._wait_s = wait_for_control_s(0.0)
        self._tools = {
            name.removeprefix(FACT): _Tool(ToolMemory(stored))
            for name, stored in setup.facts.items()
            if name.startswith(FACT)
        }

    @classmethod
    def is_wanted(cls, config: Config) -> bool:
        return config.force is not None

    def update(self, frames: PathWindows, context: Context) -> Iterator[Result]:
        cut, times_s = frames.windows.cut, frames.windows.times_s
        tool = self._tools.get(cut.tool.id) or self._tools.setdefault(cut.tool.id, _Tool(ToolMemory({})))
        self._wait_s = wait_for_control_s(context.control_delay_s)
        tool.seen_s = now_s = float(times_s[-1])
        if times_s[0] <= tool.changed_s or (cut.axial_depth_mm is None and cut.stock_top_mm is None):
            return
        try:
            model = self._model(tool, cut, frames.windows.rate_hz)
            batches = list(model.estimate(frames, tool.memory, self._delay, tool.layers)) if model else []
        except ModelError as error:
            message = f"the forces of {cut.tool.id} are not used in this cut: {error}"
            yield Notice(run_time_s=now_s, code="impossible_cut", tool=cut.tool.id, message=message)
            return
        for batch in batches:
            yield from self._pass_on(batch, frames.present, context.broken_at_s(cut.tool.id))
            if now_s < context.broken_at_s(cut.tool.id):
                yield from _report_lasting_faults(tool, batch)
        if tool.memory.places.is_changed and now_s >= tool.stored_s + STORE_EVERY_S:
            tool.stored_s = now_s
            yield _stored(cut.tool.id, tool.memory)

    def forget(self, tool: str) -> None:
        if known := self._tools.get(tool):
            known.models, known.changed_s = {}, known.seen_s + self._wait_s + TWO_BATCHES_S

    def reset(self, tool: str | None, program: str | None) -> list[Record]:
        """The remembered widths go with the signatures, of whichever program."""
        chosen = {name: each.memory for name, each in self._tools.items() if tool in (None, name)}
        for memory in chosen.values():
            memory.places.clear()
        return [_stored(name, memory) for name, memory in chosen.items()]

    def _model(self, tool: _Tool, cut: Cut, rate_hz: float) -> PathModel | None:
        if (key := (cut.material, rate_hz)) not in tool.models and (cutter := cutter_of(cut.tool)):
            if not (self._force.x and self._force.y):
                raise ModelError(
                    "the engagement is found from x and y; name both in [force], or state both depths"
                )
            tool.models[key] = PathModel(cut.tool, cutter, self._force, rate_hz, self._response)
        return tool.models.get(key)

    def _pass_on(self, batch: PathEstimates, present: Cut, broken_at_s: float) -> Iterator[Result]:
        windows, estimates = batch.windows, batch.estimates
        for index, features in _features(batch):
            yield from self._publisher.messages(features.time_s, windows, estimates, index)
            if math.isfinite(features.specific_force):
                yield FittedWindow(
                    windows.channel, windows.cut, features, True, batch.identified.tooth_shares[index]
                )
        whole = windows.times_s < broken_at_s
        values = {
            name: column[whole & np.isfinite(column)].tolist()
            for name, column in estimates.indicators.items()
        }
        if any(values.values()):
            # They hold at any engagement and feed, so they count for the cut that goes on by now.
            yield Indicator(windows.channel, present, values)


def _stored(tool: str, memory: ToolMemory) -> FactsSet:
    memory.places.is_changed = False
    return FactsSet(
        {FACT + tool: {"reference_chip_mm": memory.reference_chip_mm, "places": memory.places.rows()}}
    )


def _features(batch: PathEstimates) -> Iterator[tuple[int, WindowFeatures]]:
    """Yields those of each window that fits, brought to the reference chip. Unsettled ones have no force."""
    windows, estimates, rows = batch.windows, batch.estimates, np.flatnonzero(batch.estimates.trusted)
    cut, found = windows.cut, batch.identified.windows[rows]
    settled = np.isfinite(next(iter(estimates.indicators.values()))[rows])
    # Noise can tip the fit of one window to a tangential force below zero, which says nothing of the edge.
    is_positive = (estimates.specific_forces[rows] > 0) & (found["effective"][:, 0] > 0)
    forces = np.where(settled & is_positive, estimates.specific_forces[rows], np.nan)
    # Run-out and a chipped edge add a force per length of edge, whose share of a thicker chip's is smaller.
    with np.errstate(invalid="ignore"):  # a window may have no chip
        per_length = found["effective"][:, 0] * found["mean_chip_mm"] / (forces * batch.reference_chip_mm)
    spreads = np.linalg.norm(batch.identified.tooth_shares[rows] - 1 / cut.teeth, axis=1) * math.sqrt(
        cut.teeth
    )
    imbalances = spreads * per_length if cut.teeth > 1 else np.full(len(rows), np.nan)
    # The ratio of the forces is in doubt by as much as the feed direction is, so only a lone tooth relies on it.
    ratios = np.where(batch.has_heading[rows] & (cut.teeth == 1), estimates.radial_ratios[rows], np.nan)
    columns = (
        rows,
        forces,
        ratios,
        imbalances,
        found["feed_mm_tooth"] ** REGION_POWER,
        found["width"] ** REGION_POWER,
        1.0 + (found["kind"] == UP),
        windows.durations_s[rows],
        windows.times_s[rows],
    )
    for index, force, ratio, imbalance, feed, width, side, duration_s, time_s in zip(
        *(each.tolist() for each in columns), strict=True
    ):
        sizes = (batch.axial_depth_mm, width, cut.spindle_rpm or 1.0, side)
        coefficients = estimates.coefficients[index]
        yield (
            index,
            WindowFeatures(coefficients, force, ratio, imbalance, feed, 0.0, sizes, duration_s, time_s),
        )


def _report_lasting_faults(tool: _Tool, batch: PathEstimates) -> Iterator[Notice]:
    found, windows = batch.identified.windows, batch.windows
    # A helix may fit nothing for a long time, but its force keeps turning.
    fits, misfits = (
        batch.estimates.trusted,
        (found["verdict"] == Verdict.MISFIT) & (found["change"] < STEADY_CHANGE),
    )
    counts = [
        np.count_nonzero(each) for each in (fits | misfits, misfits, fits & found["contradicts_heading"])
    ]
    tool.tally_s += np.array(counts) * windows.durations_s[0]
    if tool.tally_s[0] < LASTING_S:
        return
    (judged_s, misfit_s, contradicting_s), tool.tally_s = tool.tally_s, np.zeros(3)
    name, time_s = windows.cut.tool.id, float(windows.times_s[-1])
    if misfit_s > LASTING_SHARE * judged_s:
        message = (
            f"the force of {name} fits no engagement, so it gives no coefficients; check the tool's geometry, "
            "the spindle speed, and the axes in [force]"
        )
        yield Notice(run_time_s=time_s, code="engagement_misfit", tool=name, message=message)
    elif contradicting_s > LASTING_SHARE * judged_s:
        message = (
            f"the force of {name} does not point as the feed direction says, so that is found from the force too; "
            "check the signs of x and y in [force], and the positions or feed_direction_deg"
        )
        yield Notice(run_time_s=time_s, code="feed_direction_misfit", tool=name, message=message)

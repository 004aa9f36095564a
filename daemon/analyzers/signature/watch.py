"""One channel's visits, one after another: which signatures each is held against, and what comes of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daemon.analyzers.signature.boundaries import Boundaries, visit_name
from daemon.analyzers.signature.findings import ALERTS, finding_of
from daemon.analyzers.signature.learning import Learned, learn_agreeing, learn_new, note_last, outcomes_of
from daemon.analyzers.signature.library import Library
from daemon.analyzers.signature.tolerances import ControlHabits, kind_of
from daemon.analyzers.signature.visit import Found, Visit
from daemon.channels.frames import Frames
from daemon.channels.load_trace import LoadTrace
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.results import UNUSUAL_PART, Context, Finding, Indicator
from daemon.core.signature_facts import SignatureKey
from estimators.kernel import Floats
from estimators.signature.follower import Follower, Outcome
from estimators.signature.records import STEP, Along, Records, Verdict, note_moves
from estimators.signature.signature import Signature
from estimators.wear.sensors import OVER_SHARP


@dataclass
class OtherPath(Frames):
    """From this time on, the visit is unlike earlier ones for a reason that is no fault."""

    time_s: float
    is_edited: bool


@dataclass
class VisitBegun(Frames):
    """A signature knows loads that totals miss: those too brief for a peak, and those of parts at another pace."""

    time_s: float
    allowed_peak: float


@dataclass
class PathFinished(Frames):
    """A visit has taken the whole path of a signature."""

    key: SignatureKey
    start_s: float
    end_s: float
    is_armed: bool
    is_amplitude: bool


Result = Finding | Indicator | VisitBegun | OtherPath | PathFinished | Learned


class Watch:
    def __init__(self, channel: str, config: Config, library: Library, habits: ControlHabits) -> None:
        self._channel, self._config, self._library, self._habits = channel, config, library, habits
        self._kind = kind_of(config, channel)
        self._is_main = self._kind in ("force", "power") or not (config.force or config.powers)
        # A loud noise is no reason to stop a machine. Nor is an axis's thrust, where a better sensor sees none.
        self._shows_overload = self._kind != "amplitude" and (self._kind != "axes" or self._is_main)
        self._boundaries, self._last_move = Boundaries(), np.array([math.nan] * 3 + [-math.inf])
        self._earlier: Cut | None = None
        self._gains: dict[str, float] = {}  # by tool, of its present edge
        self._cut_until: dict[SignatureKey, float] = {}  # after a restart of the program
        self._cut_in_part: dict[SignatureKey, tuple[int, str | None]] = {}  # with the cycle and the counter
        self.visit: Visit | None = None

    def take(self, trace: LoadTrace, context: Context) -> Iterator[Result]:
        cut, steps = trace.cut, trace.steps.view(np.uint8).copy().view(STEP)
        note_moves(steps, self._last_move)
        start_s = float(steps["time_s"][0] - steps["frame_s"][0])
        if self._boundaries.has_ended(cut, start_s, float(steps["time_s"][-1]), context):
            yield from self.end(context)
        while len(steps) and cut.has_tool:
            if (visit := self.visit) is None:
                visit = self.visit = self._begin(cut, float(steps["time_s"][0]))
                yield VisitBegun(
                    self._channel, visit.start_s, visit.allowed_peak(self._config.alarms.load_margin)
                )
            visit.is_fine |= trace.is_fine
            row = self._boundaries.return_row(cut, steps, context)
            yield from self._follow(visit, cut, steps[:row], context)
            if row is None:
                break
            yield from self.end(context)
            steps = steps[row:]

    def change_edge(self, tool: str) -> None:
        self._gains.pop(tool, None)
        if self.visit and self.visit.cut.tool.id == tool:
            self.visit.has_new_edge |= any(each.has_cut for each in self.visit.followers.values())

    def _begin(self, cut: Cut, start_s: float) -> Visit:
        is_first, name = self._earlier is None, self._boundaries.begin(cut, self._earlier)
        known, self._earlier = self._library.of_tool(cut.tool.id, cut.program, self._channel), cut
        keys = [key for key in known if key.visit == name or key in self._cut_until]
        # What has cut before a visit is not known in the first part that the service sees.
        keys = keys or [key for key in known if is_first or key.visit == visit_name(cut.section, None)]
        followers = {}
        for key in keys:
            is_repeated = cut.part is not None and self._cut_in_part.get(key) == (cut.cycle, cut.part)
            cut_until = math.inf if is_repeated else self._cut_until.get(key, -math.inf)
            followers[key] = Follower(
                known[key], self._habits.tolerances(self._channel, known[key], cut), cut_until
            )
        return Visit(cut, name, start_s, followers)

    def _follow(self, visit: Visit, cut: Cut, steps: Records, context: Context) -> Iterator[Result]:
        for follower in visit.followers.values():
            follower.trust_pauses(shown=self._habits.shows_pauses)
        before = len(visit.steps.records)
        for found in visit.follow(steps):
            signature = visit.followers[found.key].signature
            if found.verdict is Verdict.FAR_ABOVE and not self._shows_overload:
                continue  # if it lasts, it is a departure
            if found.verdict in (Verdict.ABOVE, Verdict.BELOW) and not self._shows_departure(
                visit, signature
            ):
                continue
            if found.verdict not in ALERTS:
                yield OtherPath(self._channel, found.time_s, found.verdict is Verdict.LEFT)
            elif signature.armed and ALERTS[found.verdict][0] == "load_change" and visit.may_be_edited(found):
                visit.deferred.append(found)  # only its length will tell whether the program was edited
            elif signature.armed:
                yield finding_of(found, visit)
        if (count := len(visit.steps.records) - before) > 0 and not (
            visit.has_fault or cut.tool.id in context.breakages_s
        ):
            yield from self._indicators(visit, cut, count)

    def _shows_departure(self, visit: Visit, signature: Signature) -> bool:
        """The axes' load is mostly friction, so it has too few steps to keep its place by time alone."""
        is_unplaced = self._kind == "axes" and signature.along is Along.TIME and not self._is_main
        return not (visit.has_new_edge or is_unplaced)

    def _indicators(self, visit: Visit, cut: Cut, count: int) -> Iterator[Indicator]:
        times_s, since_s = visit.steps.records["time_s"][-count:], -math.inf
        while key := visit.leader(max(since_s, float(times_s[0]))):
            follower, ratios = visit.followers[key], visit.latest(key, count)["ratio"]
            if follower.gives_ratio and len(ratios := ratios[np.isfinite(ratios) & (times_s >= since_s)]):
                yield from self._ratio(follower, cut, ratios)
            if math.isinf(since_s := follower.left_s):
                break

    def _ratio(self, follower: Follower, cut: Cut, ratios: Floats) -> Iterator[Indicator]:
        unusual = follower.is_unusual(ratios)
        values = {UNUSUAL_PART: [1.0]} if self._is_main and unusual.any() else {}
        # Where the depths are stated, the loads and coefficients themselves compare from cut to cut.
        if not unusual.all() and (cut.sizes is None or self._kind not in ("force", "power")):
            name = self._kind + OVER_SHARP if self._kind in ("force", "power") else f"{self._channel}.ratio"
            values[name] = ratios[~unusual].tolist()
        if values:
            # Under its own name, because these come ahead of the channel's cutting time, and must not split it.
            yield Indicator(f"signature {self._channel}", cut, values)

    def end(self, context: Context) -> Iterator[Result]:
        visit, self.visit = self.visit, None
        if visit is None or not len(visit.steps.records):
            return
        outcomes, key = outcomes_of(visit), visit.leader(visit.end_s)
        leader = visit.followers[key] if key else None
        was_armed = bool(leader and leader.signature.armed)
        if (
            key
            and leader
            and was_armed
            and key in outcomes
            and self._shows_departure(visit, leader.signature)
        ):
            if leader.pending and not leader.has_found(leader.pending):
                visit.deferred.append(Found(visit.end_s, leader.pending, key, leader.pending_s))
            yield from (finding_of(found, visit) for found in visit.deferred[:1] if found.key == key)
        is_lost = bool(leader and was_armed and leader.has_found(Verdict.LOST, Verdict.MISSING))
        if key and leader and (lost_s := visit.began_s(key, Verdict.LOST)) is not None:
            self._habits.review_loss(visit, leader.signature, lost_s)
        is_restart = self._note_restart(visit, key, is_whole=bool(outcomes) or is_lost)
        is_broken = (
            is_lost or visit.has_fault or visit.has_new_edge or visit.cut.tool.id in context.broken_tools
        )
        learned = None if is_broken else self._learn(visit, outcomes, context, is_restart=is_restart)
        if learned:
            # By time alone, only the length shows an edit, and one short visit may have been broken off.
            is_repeated = learned.signature.parts > 1 and not learned.signature.armed
            yield learned._replace(is_edit=was_armed and key not in outcomes and is_repeated)
        if key and was_armed and not (learned and learned.signature.armed) and (is_lost or key in outcomes):
            yield note_last(visit, key, self._library)
        if not is_broken and (whole := learned.key if learned else key if key in outcomes else None):
            is_armed = was_armed and key in outcomes
            yield PathFinished(
                self._channel, whole, visit.start_s, visit.end_s, is_armed, self._kind == "amplitude"
            )
        if learned or is_lost or (leader and leader.has_cut):
            self._boundaries.note_load(visit.cut)

    def _learn(
        self, visit: Visit, outcomes: dict[SignatureKey, Outcome], context: Context, *, is_restart: bool
    ) -> Learned | None:
        cut, parts = visit.cut, self._config.alarms.learning_parts
        tells_parts = cut.cycle > 0 or not context.reported.isdisjoint(("tool", "section", "part"))
        learned = learn_agreeing(visit, outcomes, self._library, parts, tells_parts=tells_parts)
        if learned:
            self._gains[cut.tool.id] = learned.signature.gains[-1]
        if not (learned or is_restart):
            learned = learn_new(visit, self._channel, self._gains.get(cut.tool.id, 1.0), self._library)
        if learned:
            self._cut_in_part[learned.key] = cut.cycle, cut.part
            if self._kind in ("force", "power"):
                self._habits.learn(visit, learned.signature)
        return learned

    def _note_restart(self, visit: Visit, key: SignatureKey | None, *, is_whole: bool) -> bool:
        """A part that was broken off may be run again from any earlier place, through stock that is gone.

        Returns whether this visit is such a second run, which shows nothing of a new path.
        """
        leader = visit.followers[key] if key else None
        is_restart = bool(leader and leader.has_found(Verdict.RECUT))
        if leader and (leader.has_cut or is_restart):
            for each in visit.followers:
                self._cut_until.pop(each, None)
        if key and leader and leader.is_unfinished and leader.has_cut and not is_whole:
            cycle = visit.cut.cycle
            self._cut_until |= {each: math.inf for each, (at, _) in self._cut_in_part.items() if at == cycle}
            self._cut_until[key] = leader.furthest if leader.signature.along is Along.POSITION else math.inf
        return is_restart

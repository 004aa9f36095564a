"""Decides whose cutting time counts. The control counts, and a sensor refines that where it sees the tool cut."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

from daemon.channels import configured_channels
from daemon.config import Config
from daemon.core.cut import Cut, Motion
from daemon.core.messages import Notice
from daemon.core.results import CONTROL, Indicator, PartsMade, Usage
from daemon.runtime.timing.blindness import Blindness
from daemon.runtime.timing.moves import (
    LONGEST_AIR_S,
    LONGEST_UNTOLD_AIR_S,
    SENSOR_LAG_S,
    LoadOutsideMoves,
    Move,
)
from daemon.runtime.timing.tally import Sum, Tally

FORCE = "force"
LONGEST_RAPID_S = 20.0  # no axis is long enough for more, so such a move is a fast feed
LEAST_PAUSE_S = 0.15

Counted = Usage | Indicator | PartsMade


class Timekeeper:
    def __init__(self, config: Config) -> None:
        self._channels = [channel.name for channel in configured_channels(config) if channel.GIVES_LOADS]
        self._tally, self._blindness = Tally(), Blindness()
        self._moves: dict[int, Move] = {}
        self._outside = LoadOutsideMoves()
        self._paused_s = 0.0  # for which the control has shown no feed while a spindle turned
        self._holes: list[Usage] = []
        self._parts: deque[PartsMade] = deque()
        self._of_later_parts: list[Usage | Indicator] = []

    def add(self, result: Counted) -> None:
        if isinstance(result, PartsMade):
            self._parts.append(result)
        elif not result.cut.has_tool:
            return
        elif isinstance(result, Usage) and result.channel == CONTROL and result.holes:
            self._holes.append(result)
        else:
            self._tally.add(result)

    def take(self, now_s: float, usable: Sequence[str], *, settles: bool) -> Iterator[Counted | Notice]:
        """Yields what has been decided since the last call. With `settles`, nothing is left waiting."""
        counted = [*self._of_later_parts, *self._count(self._tally.take(), now_s, usable, settles=settles)]
        while True:
            cycle = self._parts[0].cycle if self._parts else None
            self._of_later_parts = [each for each in counted if cycle is not None and each.cut.cycle > cycle]
            yield from (each for each in counted if cycle is None or each.cut.cycle <= cycle)
            if not (self._parts and (settles or now_s > self._parts[0].time_s + SENSOR_LAG_S + 1)):
                break
            yield self._parts.popleft()
            counted = self._of_later_parts
        yield from self._blindness.take(now_s, settles=settles)

    def _count(
        self, sums: dict[str, list[Sum]], now_s: float, usable: Sequence[str], *, settles: bool
    ) -> Iterator[Usage | Indicator]:
        timing = self._timing_channel(sums, usable)
        for each in sums.pop(CONTROL, ()):
            if each.usage:
                yield from self._by_control(each.usage, now_s, usable)
        if not any(each.usage for each in sums.get(timing, ())):
            self._outside.end()
        for channel in sorted(sums, key=lambda name: (name != timing, name)):
            for each in sums[channel]:
                if each.usage:
                    self._blindness.sensed(each.usage)
                    yield from self._by_sensor(each.usage) if channel == timing else ()
                if each.values:
                    yield Indicator(channel, each.cut, each.values)
        for number, move in list(self._moves.items()):
            has_ended = settles or now_s > move.last_s + SENSOR_LAG_S
            yield from self._review(move, usable, has_ended=has_ended)
            if has_ended:
                del self._moves[number]
        holes, self._holes = self._holes, []
        yield from (each for each in holes if self._counts_holes(each.cut))

    def _timing_channel(self, sums: dict[str, list[Sum]], usable: Sequence[str]) -> str:
        """Force if it is usable, and otherwise the spindle that has seen the most."""
        if FORCE in usable[:1]:
            return FORCE

        def seen_s(channel: str) -> float:
            usages = [each.usage for each in sums.get(channel, ()) if each.usage]
            return sum((each.samples + each.unsure_samples) / each.rate_hz for each in usages)

        return max(usable or self._channels, key=seen_s, default="")

    @property
    def _shows_moves(self) -> bool:
        """Whether the control tells feed moves from others. A set feed that is reported throughout does not."""
        return self._paused_s >= LEAST_PAUSE_S

    def _by_control(self, usage: Usage, now_s: float, usable: Sequence[str]) -> Iterator[Usage]:
        cut = usage.cut
        if cut.motion is Motion.SPINDLE_STANDS:
            self._blindness.fed_standing(usage)
        elif cut.is_cutting:
            self._blindness.fed(usage, now_s, is_watched=bool(usable))
        elif not cut.stands:
            self._paused_s += usage.seconds
        if cut.is_cutting and self._has_last_word(cut):
            yield usage
        elif cut.is_cutting or cut.motion is Motion.FAST:
            self._moves.setdefault(cut.move, Move(cut)).add_control(usage, now_s)

    def _by_sensor(self, usage: Usage) -> Iterator[Usage]:
        cut, move = usage.cut, self._moves.get(usage.cut.move)
        if self._counts_holes(cut):
            usage = replace(usage, holes=0)
        if cut.motion and self._shows_moves:
            usage = replace(usage, samples=usage.samples + usage.unsure_samples - usage.overlooked_samples)
        if not usage.samples:
            return
        if cut.motion is None:
            yield usage
        elif cut.is_cutting:
            for each in (*self._outside.end(cut.tool.id), usage):
                if move:
                    yield from move.add_sensor(
                        each, within_control=self._shows_moves and each.channel != FORCE
                    )
                elif not self._has_last_word(cut):
                    yield each  # the control's stream has ended, or lags
        elif not (move and move.is_blind):
            if usage.channel == FORCE and (cut.sizes or cut.motion is not Motion.FLAG_OFF):
                counted = [usage]
            else:
                counted = [] if cut.motion is Motion.FLAG_OFF else self._outside.add(usage)
            if move:
                move.counted_s += sum(each.seconds for each in counted)
            yield from counted

    def _review(self, move: Move, usable: Sequence[str], *, has_ended: bool) -> Iterator[Usage]:
        """A sensor that has seen this tool cut is believed where it knows better than the control."""
        knows_better = not self._shows_moves or _force_can_tell(move.cut, usable)
        if move.cut.motion is Motion.FAST:
            if move.control_s > LONGEST_RAPID_S:
                yield from move.make_up() if move.is_blind else move.rest(of_waiting=False)
                move.is_blind = True
        elif usable and knows_better and (move.clear_s or self._blindness.is_seen(move.cut.tool.id)):
            move.is_blind, move.waiting, move.control_s = False, [], move.counted_s
        elif has_ended:
            yield from move.make_up() if move.is_blind else () if move.was_seen else move.rest()
        else:
            longest_s = LONGEST_UNTOLD_AIR_S if knows_better else LONGEST_AIR_S
            move.is_blind |= move.waiting_s > (longest_s if usable else SENSOR_LAG_S + 1)
            if move.is_blind:
                yield from move.make_up()

    def _has_last_word(self, cut: Cut) -> bool:
        """Only the force of a stated cut refines the control's own flag. A tap rubs on its way out, unseen."""
        if cut.motion is Motion.FLAGGED:
            return not (FORCE in self._channels and cut.sizes)
        return not self._channels or (cut.tool.shape == "tap" and self._shows_moves)

    def _counts_holes(self, cut: Cut) -> bool:
        """Whether the control counts the holes, and not a sensor."""
        shows_moves = self._shows_moves or cut.motion is Motion.FLAGGED or not self._channels
        return cut.motion is not None and shows_moves


def _force_can_tell(cut: Cut, usable: Sequence[str]) -> bool:
    return FORCE in usable and cut.sizes is not None

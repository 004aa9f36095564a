"""Which tool is to be changed next, and at what time of day. The dashboard and `tool plan` share it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, time, timedelta
from typing import Any, Literal, Self

from pydantic import BaseModel

from daemon.core.messages import Interval

LONGEST_PLAN_S = 3650 * 86400

# A `wear` or a `pace` payload, as the service makes it or as the dashboard receives it.
WearLike = Any
PaceLike = Any
ShiftEnds = Sequence[time]
Timing = Literal["now", "running", "standing", "not_in_use", "no_pace", "life_unknown"]


class Change(BaseModel):
    """`due_at` follows from the early end of the 90% interval of the life, and `likely_at` from its median."""

    machine: str
    tool: str
    edge: int | None
    state: str
    basis: str
    is_rough: bool
    timing: Timing
    due_at: datetime | None
    likely_at: datetime | None
    rul_s: Interval | None
    rul_parts: Interval | None


class Plan(BaseModel):
    time: datetime
    shift_end: datetime | None
    in_shift: int  # how many of the changes fall due before that
    changes: list[Change]

    @classmethod
    def of(cls, changes: Iterable[Change], shift_ends: ShiftEnds, now: datetime) -> Self:
        ordered, end = sorted(changes, key=_order), next_shift_end(shift_ends, now)
        in_shift = sum(bool(end and each.due_at and each.due_at <= end) for each in ordered)
        return cls(time=now, shift_end=end, in_shift=in_shift, changes=ordered)


def next_shift_end(shift_ends: ShiftEnds, now: datetime) -> datetime | None:
    """The ends are times of this computer's zone."""
    today = now.astimezone().date()
    ends = (
        datetime.combine(today + timedelta(days), end).astimezone() for days in (0, 1) for end in shift_ends
    )
    return min((end for end in ends if end > now), default=None)


def life_left_s(wear: WearLike) -> tuple[float, float] | None:
    """Returns the early and the likely cutting time that is left, if that rests on something."""
    if wear.state in ("worn", "broken"):
        return 0.0, 0.0
    return None if wear.basis == "none" else (wear.rul_s.p05, wear.rul_s.p50)


def planned_changes(
    machine: str, wears: Mapping[str, WearLike], pace: PaceLike | None, now: datetime
) -> list[Change]:
    return [_change(machine, tool, wear, pace, now) for tool, wear in wears.items()]


def _change(machine: str, tool: str, wear: WearLike, pace: PaceLike | None, now: datetime) -> Change:
    left_s, share = life_left_s(wear), pace.cutting_shares.get(tool, 0.0) if pace else 0.0
    timing: Timing = "standing" if pace and pace.is_standing else "running"
    times: list[datetime | None] = [None, None]
    if wear.state in ("worn", "broken"):
        timing, times = "now", [now, now]
    elif left_s is None:
        timing = "life_unknown"
    elif share > 0:
        times = [
            now + timedelta(seconds=round(min(max(0.0, each) / share, LONGEST_PLAN_S))) for each in left_s
        ]
    else:
        timing = "not_in_use" if pace else "no_pace"
    is_shown = timing not in ("now", "life_unknown")
    return Change(
        machine=machine,
        tool=tool,
        edge=None if wear.edge is None else int(wear.edge),
        state=wear.state,
        basis=wear.basis,
        is_rough=is_shown and wear.basis != "count" and not wear.calibrated,
        timing=timing,
        due_at=times[0],
        likely_at=times[1],
        rul_s=Interval(**dict(wear.rul_s)) if is_shown else None,
        rul_parts=_parts_left(wear) if is_shown else None,
    )


def _parts_left(wear: WearLike) -> Interval | None:
    if wear.rul_parts:
        return Interval(**dict(wear.rul_parts))
    if (wear.part_time_s or 0) < 1e-3:
        return None
    return Interval(**{bound: left_s // wear.part_time_s for bound, left_s in wear.rul_s})


def _order(change: Change) -> tuple[float, float, str, str]:
    left_s = change.rul_s.p05 if change.rul_s else 0.0 if change.timing == "now" else math.inf
    return change.due_at.timestamp() if change.due_at else math.inf, left_s, change.machine, change.tool

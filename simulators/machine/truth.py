"""The ground truth of the virtual machine, against which estimates are compared."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass
from functools import lru_cache

from drivers.errors import InputError
from simulators.machine.control import Conditions, Section
from simulators.machine.physics.geometry import Floats, edge_per_area
from simulators.machine.physics.sampling import slow_variation
from simulators.machine.program import Scenario
from simulators.machine.tool_instance import ToolInstance

# About four spans make a pass, so this is some 25,000 passes.
SPANS_KEPT = 100_000
RECENT_SPANS = 1000
EVENTS_KEPT = 10_000


@dataclass(frozen=True)
class Moment:
    """The truth at one time, about the tool in the spindle.

    `phase` is air, entry, steady or exit. `remaining_life_s` is cutting time at the present conditions. The
    coefficients include wear and the material's variation, but no fault. The effective ones are those of a
    steady cut without run-out at the present feed and true depths.
    """

    time_s: float
    tool: str
    serial: int
    part: int
    section: int
    phase: str
    cutting_time_s: float
    vb_um: float
    remaining_life_s: float
    spindle_rpm: float
    ktc_n_mm2: float
    kte_n_mm: float
    krc_n_mm2: float
    kre_n_mm: float
    kac_n_mm2: float
    kae_n_mm: float
    kt_eff_n_mm2: float
    kr_eff_n_mm2: float


@dataclass(frozen=True)
class Event:
    """Something that happened to a tool at `time_s`.

    `kind` is that of a fault, "limit" when a tool passes its wear limit, or "replaced".
    """

    kind: str
    time_s: float
    tool: str
    serial: int
    cutting_time_s: float
    tooth: int | None = None


@dataclass(frozen=True, slots=True)
class Span:
    """An interval, from `start_s` until the next span, in which the phase and the wear rate are constant."""

    start_s: float
    section: Section
    part: int
    phase: str
    conditions: Conditions
    spindle_rpm: float
    instance: ToolInstance
    age: float
    cutting_time_s: float
    age_per_s: float

    def use_at(self, time_s: float) -> tuple[float, float]:
        """The tool's age and cutting time at `time_s`."""
        cut_s = 0.0 if self.phase == "air" else time_s - self.start_s
        return self.age + self.age_per_s * cut_s, self.cutting_time_s + cut_s


@lru_cache(maxsize=256)
def _edge_per_area(section: Section, conditions: Conditions, speed_error: float) -> float:
    teeth_per_min = conditions.spindle_rpm * (1 + speed_error) * section.tool.cutting_edges
    depths_mm = conditions.axial_depth_mm, conditions.radial_depth_mm
    return edge_per_area(section.tool, section.slices, *depths_mm, conditions.feed_mm_min / teeth_per_min)


class History:
    """The machine's past, up to `end_s`. An endless run forgets its oldest spans and events."""

    def __init__(self) -> None:
        self.end_s = 0.0
        self._spans_kept = SPANS_KEPT
        self._events: deque[Event] = deque(maxlen=EVENTS_KEPT)

    def at(self, time_s: float) -> Moment:
        raise NotImplementedError

    @property
    def events(self) -> list[Event]:
        return list(self._events)

    @property
    def limits(self) -> list[Event]:
        """Each time that a tool passed its wear limit."""
        return [event for event in self.events if event.kind == "limit"]

    @property
    def faults(self) -> list[Event]:
        return [event for event in self.events if event.kind not in ("limit", "replaced")]

    def keep_only_the_recent(self) -> None:
        """Keep only the latest spans, to bound the memory of a machine that feeds a running service."""
        self._spans_kept = RECENT_SPANS

    def note(self, event: Event) -> None:
        self._events.append(event)


class Truth(History):
    """The past of a machine that cuts straight passes."""

    def __init__(self, scenario: Scenario, hardness_sines: Floats) -> None:
        super().__init__()
        self._speed_error = scenario.spindle.speed_error
        self._hardness_sines = hardness_sines
        self._spans: list[Span] = []
        self._limit_due: Event | None = None

    def at(self, time_s: float) -> Moment:
        spans = self._spans
        if not spans[0].start_s <= time_s <= self.end_s + 1e-9:
            raise InputError(
                f"no truth at {time_s:g} s; ask for a time from {spans[0].start_s:g} to {self.end_s:g} s"
            )
        span = spans[bisect_right(spans, time_s, key=lambda span: span.start_s) - 1]
        age, cutting_time_s = span.use_at(time_s)
        hardness = 1 + slow_variation(self._hardness_sines, time_s)
        ktc, kte, krc, kre, kac, kae = (span.instance.coefficients(age) * hardness).tolist()
        per_mm = _edge_per_area(span.section, span.conditions, self._speed_error)
        return Moment(
            time_s=time_s,
            tool=span.instance.tool.id,
            serial=span.instance.serial,
            part=span.part,
            section=span.section.number,
            phase=span.phase,
            cutting_time_s=cutting_time_s,
            vb_um=span.instance.wear_um(age),
            remaining_life_s=max(1 - age, 0.0) / span.age_per_s,
            spindle_rpm=span.spindle_rpm * (1 + self._speed_error),
            ktc_n_mm2=ktc,
            kte_n_mm=kte,
            krc_n_mm2=krc,
            kre_n_mm=kre,
            kac_n_mm2=kac,
            kae_n_mm=kae,
            kt_eff_n_mm2=ktc + kte * per_mm,
            kr_eff_n_mm2=krc + kre * per_mm,
        )

    @property
    def phases(self) -> list[tuple[float, str]]:
        """The start time and name of each phase in turn."""
        starts: list[tuple[float, str]] = []
        for span in self._spans:
            if not starts or starts[-1][1] != span.phase:
                starts.append((span.start_s, span.phase))
        return starts

    def begin(self, span: Span) -> None:
        if self._spans and self._spans[-1].start_s == span.start_s:
            self._spans[-1] = span
        else:
            self._spans.append(span)
        if len(self._spans) > self._spans_kept:
            self._spans = self._spans[self._spans_kept // 10 :]
        left_s = (1 - span.age) / span.age_per_s if span.phase != "air" and span.age < 1 else math.inf
        instance = span.instance
        self._limit_due = Event(
            "limit", span.start_s + left_s, instance.tool.id, instance.serial, span.cutting_time_s + left_s
        )

    def extend(self, end_s: float) -> None:
        self.end_s = end_s
        if self._limit_due and self._limit_due.time_s <= end_s:
            # Rounding can put one limit at the end of a span and again at the start of the next.
            passed = [(each.tool, each.serial) for each in self.limits]
            if (self._limit_due.tool, self._limit_due.serial) not in passed:
                self.note(self._limit_due)
            self._limit_due = None

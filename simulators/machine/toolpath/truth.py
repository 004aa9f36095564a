"""The ground truth of a machine on toolpaths, for many times at once."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import InputError
from simulators.machine.physics.geometry import Floats
from simulators.machine.physics.wear import force_response, wear_at
from simulators.machine.toolpath.route import AIR, MOTIONS
from simulators.machine.toolpath.scenario import ToolpathScenario
from simulators.machine.toolpath.span import Span
from simulators.machine.toolpath.stock import ENTRY, EXIT, HEIGHT, UNCUT
from simulators.machine.truth import Event, History, Moment

CHATTER_RATE_HZ = 200.0
COEFFICIENTS = ("ktc_n_mm2", "kte_n_mm", "krc_n_mm2", "kre_n_mm", "kac_n_mm2", "kae_n_mm")
_NUMBERS = (
    *("time_s", "cutting_time_s", "vb_um", "remaining_life_s", "spindle_rpm", "x_mm", "y_mm", "z_mm"),
    *("feed_mm_min", "feed_direction_deg", "entry_deg", "exit_deg", "radial_depth_mm", "axial_depth_mm"),
    *("removal_mm3_s", "chatter_um", *COEFFICIENTS, "kt_eff_n_mm2", "kr_eff_n_mm2"),
)
TRUTH = np.dtype(
    [
        ("tool", object),
        ("motion", "U6"),
        *((name, np.int64) for name in ("serial", "part", "section", "line", "arcs")),
        *((name, np.float64) for name in _NUMBERS),
    ]
)


class ToolpathTruth(History):
    def __init__(self, scenario: ToolpathScenario, hardness_sines: Floats) -> None:
        super().__init__()
        self._scenario, self._hardness_sines = scenario, hardness_sines
        self._spans: list[Span] = []
        self._limit_due: Event | None = None
        self._chatter_um: dict[int, float] = {}

    def over(self, times_s: ArrayLike) -> np.recarray:
        """Returns a record of TRUTH for each time. docs/simulator.md describes the fields."""
        times_s = np.atleast_1d(np.asarray(times_s, dtype=float))
        first_s = self._spans[0].start_s
        if len(outside := times_s[~((times_s >= first_s) & (times_s <= self.end_s + 1e-9))]):
            raise InputError(
                f"no truth at {outside[0]:g} s; ask for a time from {first_s:g} to {self.end_s:g} s"
            )
        order = np.argsort(times_s, kind="stable")
        truth = np.zeros(len(times_s), TRUTH)
        for span, chosen in self.spans_at(times_s[order]):
            at_s = times_s[order[chosen]]
            columns = self._path(span, at_s)
            for name, values in (columns | self._tool(span, at_s, columns)).items():
                truth[name][order[chosen]] = values
        if self._chatter_um:
            truth["chatter_um"] = [self._chatter_um.get(int(each), 0.0) for each in times_s * CHATTER_RATE_HZ]
        return truth.view(np.recarray)

    def at(self, time_s: float) -> Moment:
        record = dict(zip(TRUTH.names or (), self.over(time_s).tolist()[0], strict=True))
        record["phase"] = "air" if record["motion"] == "air" else "steady"
        return Moment(**{field.name: record[field.name] for field in fields(Moment)})

    def spans_at(self, times_s: Floats) -> Iterator[tuple[Span, slice]]:
        """Yields each span that holds some of the rising times, and which they are."""
        spans, start = self._spans, 0
        while start < len(times_s):
            after = max(bisect_right(spans, times_s[start], key=lambda span: span.start_s), 1)
            stop = int(times_s.searchsorted(spans[after].start_s)) if after < len(spans) else len(times_s)
            yield spans[after - 1], slice(start, stop)
            start = stop

    def _path(self, span: Span, times_s: Floats) -> dict[str, Any]:
        step, route, radius_mm = span.step, span.step.route, span.instance.tool.radius_mm
        program_s = span.program_s_at(times_s)
        rows = route.rows(program_s)[0]
        arcs, velocity = route.arcs[rows] * span.cutting, route.velocity_mm_s[rows] * span.override
        heights = np.maximum(arcs[..., HEIGHT] + arcs[..., UNCUT] * span.blank.extra_stock_mm, 0.0)
        widths = radius_mm * (np.cos(arcs[..., ENTRY]) - np.cos(arcs[..., EXIT]))
        face_mm2 = math.pi * radius_mm**2 * route.face_share[rows] * span.cutting
        side_mm3_s = (widths * heights).sum(1) * np.hypot(velocity[:, 0], velocity[:, 1])
        return {
            **dict(
                zip(("x_mm", "y_mm", "z_mm"), route.interpolate(route.position_mm, program_s).T, strict=True)
            ),
            "time_s": times_s,
            "part": span.blank.part,
            "section": step.operation,
            "line": step.line + route.move[rows] * step.in_program,
            "motion": np.array(MOTIONS)[route.kind[rows] if span.cutting else AIR],
            "spindle_rpm": step.spindle_rpm * (1 + self._scenario.spindle.speed_error),
            "feed_mm_min": 60 * np.linalg.norm(velocity, axis=1),
            "feed_direction_deg": np.degrees(route.interpolate(route.heading_rad, program_s)).round(9) % 360,
            "arcs": (heights > 0).sum(1),
            "entry_deg": np.degrees(arcs[:, 0, ENTRY]),
            "exit_deg": np.degrees(arcs[:, 0, EXIT]),
            "radial_depth_mm": widths[:, 0],
            "axial_depth_mm": heights[:, 0],
            "removal_mm3_s": side_mm3_s - face_mm2 * velocity[:, 2],
        }

    def _tool(self, span: Span, times_s: Floats, path: dict[str, Any]) -> dict[str, Any]:
        instance, tool, sines = span.instance, span.instance.tool, self._hardness_sines
        age, cutting_time_s = span.use_at(times_s)
        wear = wear_at(age, *instance.curve)
        hardness = span.blank.hardness * (
            1 + np.sin(np.outer(times_s, sines[:, 1]) + sines[:, 2]) @ sines[:, 0]
        )
        gains = (instance.sharp * (1 + np.outer(force_response(wear), instance.rises))).T * hardness
        with np.errstate(divide="ignore", invalid="ignore"):
            feed_mm = np.divide(path["feed_mm_min"], path["spindle_rpm"] * tool.teeth)
            arc_mm = np.radians(path["exit_deg"] - path["entry_deg"]) * tool.radius_mm
            edge_per_area = arc_mm / (feed_mm * path["radial_depth_mm"])
        return {
            **dict(zip(COEFFICIENTS, gains, strict=True)),
            "tool": tool.id,
            "serial": instance.serial,
            "cutting_time_s": cutting_time_s,
            "vb_um": tool.wear_limit_um * wear,
            "remaining_life_s": np.maximum(1 - age, 0.0) * instance.life_s,
            "kt_eff_n_mm2": gains[0] + gains[1] * edge_per_area,
            "kr_eff_n_mm2": gains[2] + gains[3] * edge_per_area,
        }

    def begin(self, span: Span) -> None:
        if self._spans and self._spans[-1].start_s == span.start_s:
            self._spans.pop()
        self._spans.append(span)
        if len(self._spans) > self._spans_kept:
            self._spans = self._spans[self._spans_kept // 10 :]
            first = self._spans[0].start_s * CHATTER_RATE_HZ
            self._chatter_um = {index: um for index, um in self._chatter_um.items() if index >= first}
        self._limit_due = None
        route, instance = span.step.route, span.instance
        if span.cutting and span.age < 1:
            left_s = (1 - span.age) / span.age_per_cut_s
            if span.cut_s + left_s <= route.cut_s[-1]:
                time_s = (
                    span.start_s
                    + (route.program_s_after(span.cut_s + left_s) - span.program_s) / span.override
                )
                cutting_time_s = span.cutting_time_s + left_s / span.override
                self._limit_due = Event("limit", time_s, instance.tool.id, instance.serial, cutting_time_s)

    def extend(self, end_s: float) -> None:
        self.end_s = end_s
        if self._limit_due and self._limit_due.time_s <= end_s:
            self.note(self._limit_due)
            self._limit_due = None

    def note_chatter(self, first_sample: int, chatter_um: Floats) -> None:
        """Keeps the last value of each 1 / CHATTER_RATE_HZ."""
        samples = np.arange(first_sample, first_sample + len(chatter_um))
        indices = (samples * CHATTER_RATE_HZ / self._scenario.rate_hz).astype(np.int64)
        is_last = np.append(np.diff(indices) > 0, True)
        self._chatter_um.update(zip(indices[is_last].tolist(), chatter_um[is_last].tolist(), strict=True))

"""What the control reports: its state of a moment ago, held between its updates."""

import numpy as np

from simulators.machine.physics.geometry import Floats
from simulators.machine.toolpath.scenario import CONTROL_SIGNALS, ToolpathScenario
from simulators.machine.toolpath.span import Span
from simulators.machine.toolpath.truth import ToolpathTruth

POSITION_DECIMALS = 3


class ControlReports:
    def __init__(self, scenario: ToolpathScenario, truth: ToolpathTruth) -> None:
        self._scenario, self._truth = scenario, truth
        self.labels = {
            "tool": [tool.id for tool in scenario.tools],
            "program": list(dict.fromkeys(program.name for program in scenario.programs)),
        }

    def read(self, first_sample: int, count: int) -> Floats:
        """Returns a row for each of CONTROL_SIGNALS."""
        scenario = self._scenario
        update_hz = min(scenario.control_update_hz, scenario.rate_hz)
        samples = np.arange(first_sample, first_sample + count) - round(
            scenario.control_latency_s * scenario.rate_hz
        )
        updates = (np.maximum(samples, 0) * update_hz / scenario.rate_hz).astype(np.int64)
        times_s = np.arange(updates[0], updates[-1] + 1) / update_hz
        reports = np.empty((len(CONTROL_SIGNALS), len(times_s)))
        for span, chosen in self._truth.spans_at(times_s):
            for row, value in enumerate(self._report(span, times_s[chosen])):
                reports[row, chosen] = value
        return np.repeat(reports, np.bincount(updates - updates[0]), axis=1)

    def _report(self, span: Span, times_s: Floats) -> list[Floats | float]:
        step, route = span.step, span.step.route
        program_s = span.program_s_at(times_s)
        rows = route.rows(program_s)[0]
        if self._scenario.reports_true_feed:
            feed_mm_min = 60 * np.linalg.norm(route.velocity_mm_s[rows], axis=1)
        else:
            feed_mm_min = route.programmed_mm_min[rows]
        return [
            self.labels["tool"].index(step.tool),
            step.spindle_rpm,
            np.round(span.override * feed_mm_min, 1),
            *np.round(route.interpolate(route.position_mm, program_s), POSITION_DECIMALS).T,
            step.line + route.move[rows] * step.in_program,
            self.labels["program"].index(step.program),
            route.is_rapid[rows] * (step.stand_s is None),
            span.blank.part,
        ]

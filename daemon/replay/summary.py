"""A few lines on each tool at the end of a replay."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from statistics import median

from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, Payload, Wear
from daemon.core.text import printable
from daemon.core.unit_messages import UnitHealth
from daemon.outputs.console import wear_line
from daemon.outputs.output import Output
from daemon.outputs.unit_lines import unit_lines

SUMMARY_WINDOWS = 25
_FIGURES = {"kt_eff_n_mm2": "Kt,eff {:.0f} N/mm²", "kr_eff_n_mm2": "Kr,eff {:.0f} N/mm²", "r2": "r2 {:.3f}"}


class Summary(Output):
    def __init__(self) -> None:
        self._wear: dict[str, Wear] = {}
        self._windows: dict[str, deque[Coefficients]] = defaultdict(lambda: deque(maxlen=SUMMARY_WINDOWS))
        self._alerts: dict[str | None, Counter[str]] = defaultdict(Counter)
        self._units: dict[str, UnitHealth] = {}
        self.has_cut = False  # or a unit has run
        self.partial = ""  # why, if it is

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if isinstance(message, Coefficients):
                self._windows[message.tool].append(message)
            elif isinstance(message, Wear):
                self._wear[message.tool] = message
                self.has_cut |= message.cutting_time_s > 0
            elif isinstance(message, UnitHealth):
                self._units[message.unit] = message
                self.has_cut |= message.cycles > 0
            elif isinstance(message, Alert):
                self._alerts[message.tool][message.kind] += 1

    def lines(self) -> list[str]:
        lines = [self.partial] if self.partial else []
        for tool, wear in self._wear.items():
            lines.append(wear_line(wear))
            columns = {name: [getattr(window, name) for window in self._windows[tool]] for name in _FIGURES}
            if figures := [
                _FIGURES[name].format(median(values))
                for name, values in columns.items()
                if values and None not in values
            ]:
                lines.append("  ".join([tool, "at the end", *figures]))
            lines += self._alert_line(tool, tool)
        lines += [line for unit in self._units.values() for line in unit_lines(unit)]
        return [printable(line) for line in (*lines, *self._alert_line(None, "signals"))]

    def _alert_line(self, tool: str | None, name: str) -> list[str]:
        counts = ", ".join(f"{count} {kind}" for kind, count in self._alerts[tool].items())
        return [f"{name}  alerts: {counts}"] if counts else []

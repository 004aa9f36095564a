"""Each tool of a recording, with its time in the spindle and the time for which the control says that it cuts."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from daemon.channels.control.reader import ControlReader
from daemon.channels.control.state import Control
from daemon.config import Config
from daemon.core.stream import TimedStream
from daemon.core.text import printable
from daemon.discovery.choice import Choice
from daemon.discovery.excerpt import Excerpt
from drivers.samples import Block

BLOCK_S = 30.0  # less than the timeline keeps


@dataclass
class ToolTime:
    selected_s: float = 0.0
    cutting_s: float | None = None  # None if the control does not say


def tool_times(choice: Choice, excerpt: Excerpt) -> dict[str, ToolTime]:
    times: dict[str, ToolTime] = defaultdict(ToolTime)
    if "tool" not in choice.signals:
        return times
    config = Config.model_validate({"machine": {"id": "survey"}, **choice.tables})
    stream, control = TimedStream("the recording", excerpt.stream), Control(config, {}, ())
    reader, size = ControlReader(config, stream, control), max(1, round(BLOCK_S * stream.rate_hz))
    for first in range(0, excerpt.values.shape[1], size):
        block = Block(first, excerpt.values[:, first : first + size])
        spans = list(reader.read(block))
        control.take_results()
        end_s = stream.time_s(block.end_sample)
        cuts = control.timeline.between(stream.time_s(first), end_s)
        for (start_s, cut), (stop_s, _) in pairwise([*cuts, (end_s, cuts[-1][1])]):
            if cut.has_tool and "tool" in control.timeline.reported and control.names.find(cut.tool.id):
                times[cut.tool.id].selected_s += stop_s - start_s
        for span in spans:
            if tool := times.get(span.cut.tool.id):
                tool.cutting_s = (tool.cutting_s or 0.0) + span.seconds * bool(span.cut.is_cutting)
    return times


def tool_table(times: dict[str, ToolTime]) -> list[str]:
    rows = [("tool", "selected", "cutting, by the control")]
    rows += [
        (
            printable(name),
            _duration(each.selected_s),
            "not told" if each.cutting_s is None else _duration(each.cutting_s),
        )
        for name, each in times.items()
    ]
    width = max(len(row[0]) for row in rows)
    return (
        [f"{name:{width}}  {selected:>10}  {cutting:>10}" for name, selected, cutting in rows]
        if times
        else []
    )


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else f"{seconds / 60:.1f} min"

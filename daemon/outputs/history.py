"""Keeps in the store what a report needs of each edge: the messages about it, ever more thinly."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from daemon.core.force_messages import Charts, Coefficients, Waveform
from daemon.core.messages import Payload, Wear
from daemon.core.records import HistoryAdded
from daemon.core.thinning import kept_indices
from daemon.outputs.output import Output, OutputSetup
from daemon.outputs.store_writer import StoreWriter

DENSE_POINTS = 200  # of each topic; after so many, the share that is kept falls as their number grows


@dataclass
class _Edge:
    number: int  # 0 until the tool's first estimate
    cutting_s: float
    counts: dict[str, int] = field(default_factory=dict)  # of messages so far, by topic
    waiting: dict[str, list[Payload]] = field(default_factory=lambda: defaultdict(list))
    waveform: Waveform | None = None
    last_estimate: tuple[object, ...] = ()


class HistoryWriter(Output):
    EVERY_WINDOW = True

    def __init__(self, writer: StoreWriter) -> None:
        self._writer = writer
        self._edges: dict[str, _Edge] = defaultdict(lambda: _Edge(0, 0.0))

    @classmethod
    def configured(cls, setup: OutputSetup) -> list[Self]:
        return [cls(setup.writer)] if setup.writer else []

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if isinstance(message, Wear):
                self._write_estimate(message)
            elif isinstance(message, Waveform):
                self._edges[message.tool].waveform = message
            elif isinstance(message, Coefficients | Charts):
                self._edges[message.tool].waiting[message.SUBTOPIC].append(message)

    def _write_estimate(self, wear: Wear) -> None:
        edge = self._edges.get(wear.tool)
        if edge is None or edge.number not in (0, wear.edge):
            # An edge that is resumed has had messages at about these rates.
            counts = {"coefficients": round(2 * wear.cutting_time_s), "charts": round(wear.cutting_time_s)}
            edge = self._edges[wear.tool] = _Edge(wear.edge, wear.cutting_time_s, counts)
        estimate = (wear.cutting_time_s, wear.vb_um, wear.inspected_vb_um, wear.parts, wear.holes, wear.state)
        if estimate == edge.last_estimate:
            return
        items: list[tuple[float, Payload]] = []
        for topic, waiting in edge.waiting.items():
            # Windows carry the run's time, which goes on in air, so they are spread over the cutting since the last.
            step_s = (wear.cutting_time_s - edge.cutting_s) / len(waiting)
            count = edge.counts[topic] = edge.counts.get(topic, 0) + len(waiting)
            most = math.floor(len(waiting) * DENSE_POINTS / count)
            kept = kept_indices(range(1, len(waiting) + 1), _peaks(waiting), most)
            items += [(edge.cutting_s + step_s * (index + 1), waiting[index]) for index in kept]
        items += [(wear.cutting_time_s, each) for each in (wear, edge.waveform) if each]
        self._writer.submit([HistoryAdded(wear.tool, wear.edge, items)])
        edge.number, edge.cutting_s, edge.last_estimate, edge.waveform = (
            wear.edge,
            wear.cutting_time_s,
            estimate,
            None,
        )
        edge.waiting.clear()


def _peaks(messages: list[Payload]) -> list[bool]:
    """Marks the highest level of each chipping chart, and every alarm, which must not be thinned away."""
    levels = [message.levels if isinstance(message, Charts) else {} for message in messages]
    charts = {name for each in levels for name in each}
    highest = {max(range(len(levels)), key=lambda index: levels[index].get(name, 0.0)) for name in charts}
    return [index in highest or max(each.values(), default=0.0) > 1 for index, each in enumerate(levels)]

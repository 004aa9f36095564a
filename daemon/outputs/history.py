"""Keeps in the store what a report needs of each edge: what was said about it, ever more thinly."""

import math
from dataclasses import dataclass, field

from daemon.core.messages import Charts, Coefficients, Payload, Waveform, Wear
from daemon.store.writer import Writer

DENSE_POINTS = 200  # the first so many are all kept, of the next so many every second, and so on


@dataclass
class _Story:
    edge: int
    cutting_s: float
    seen: dict[str, int] = field(default_factory=dict)
    waiting: list[Payload] = field(default_factory=list)
    highest: dict[str, float] = field(default_factory=dict)
    waveform: Waveform | None = None
    said: tuple[object, ...] = ()


class Chronicle:
    """A listener. It must run where the store is written."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._stories: dict[str, _Story] = {}

    def take(self, payload: Payload) -> None:
        if isinstance(payload, Wear):
            self._take_wear(payload)
        elif isinstance(payload, Coefficients | Charts | Waveform):
            # An unknown tool is first heard of here.
            story = self._stories.setdefault(payload.tool, _Story(0, 0.0))
            if isinstance(payload, Waveform):
                story.waveform = payload
                return
            if isinstance(payload, Charts):  # a peak must not be thinned away
                higher = {
                    name: max(level, story.highest.get(name, 0)) for name, level in payload.levels.items()
                }
                story.highest = story.highest | higher
                payload = payload.model_copy(update={"levels": story.highest})
            seen = story.seen[payload.SUBTOPIC] = story.seen.get(payload.SUBTOPIC, 0) + 1
            is_alarm = isinstance(payload, Charts) and max(payload.levels.values(), default=0) > 1
            if is_alarm or seen % math.ceil(seen / DENSE_POINTS) == 0:
                story.waiting.append(payload)
                story.highest = {} if isinstance(payload, Charts) else story.highest

    def _take_wear(self, wear: Wear) -> None:
        story = self._stories.get(wear.tool)
        if story is None or story.edge not in (0, wear.edge):
            seen = {"coefficients": round(2 * wear.cutting_time_s), "charts": round(wear.cutting_time_s)}
            story = self._stories[wear.tool] = _Story(wear.edge, wear.cutting_time_s, seen)
        said = (wear.cutting_time_s, wear.vb_um, wear.inspected_vb_um)
        if said == story.said:
            return
        # Windows carry the run's time, which goes on in air, so they are spread over the cutting since the last.
        step_s = (wear.cutting_time_s - story.cutting_s) / max(1, len(story.waiting))
        items = [(story.cutting_s + step_s * count, each) for count, each in enumerate(story.waiting, 1)]
        items += [(wear.cutting_time_s, each) for each in (wear, story.waveform) if each]
        self._writer.write_if_possible(lambda store: store.add_history(wear.tool, wear.edge, items))
        story.edge, story.cutting_s, story.said = wear.edge, wear.cutting_time_s, said
        story.waiting, story.waveform = [], None

"""Samples in, messages out: the one path for live and replayed signals.

Everything runs on sample time. Blocks are cut at whole seconds, and wear is updated there, so that no result
depends on the size of the blocks or on how fast they come.
"""

import math
from collections.abc import Callable

from daemon.assets.alerts import AlertBook
from daemon.assets.command_handler import CommandDesk
from daemon.assets.tools.edge import Edge
from daemon.assets.tools.registry import ToolCrib
from daemon.assets.tools.trainer import Learner
from daemon.channels.channel import Lane
from daemon.channels.control import ControlReader, Timeline
from daemon.channels.force import ForceLane
from daemon.channels.power import PowerLane
from daemon.config import Config
from daemon.core.commands import Command
from daemon.core.messages import Reply
from daemon.core.stream import Feed
from daemon.outputs.bus import Outputs
from daemon.runtime.listener import InputListener
from daemon.runtime.tally import Stretch
from drivers.samples import Block

TICK_S = 1.0
SILENT_AFTER_S = 3.0


class Pipeline:
    def __init__(
        self,
        config: Config,
        outputs: Outputs,
        learner: Learner | None = None,
        on_tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._config, self._outputs, self._on_tick = config, outputs, on_tick
        self.alerts = AlertBook(outputs)
        self.timeline = Timeline(config)
        self._lanes: list[Lane] = []  # the one that times the cut best comes first
        if config.force:
            self._lanes.append(ForceLane(config, config.force, self.timeline, outputs, self.alerts))
        if config.power:
            self._lanes.append(PowerLane(config, config.power, self.timeline, outputs, self.alerts))
        self.crib = ToolCrib(config, outputs, self.alerts, learner)
        self.crib.on_change += [lane.change_tool for lane in self._lanes]
        self.desk = CommandDesk(self.crib, self.alerts, outputs)
        self._controls: dict[Feed, ControlReader] = {}
        self._part: str | None = None
        self._next_tick_s = TICK_S
        self.now_s = 0.0
        self.listener = InputListener()
        self.hurried = False  # while analysis lags: no coefficients and no chipping

    @property
    def air_s(self) -> float:
        """For how long no lane has seen the tool in the cut."""
        return min(lane.air_s for lane in self._lanes)

    def announce(self) -> None:
        """Publishes every tool as it stands."""
        for edge in self.crib.edges.values():
            edge.publish(self.now_s)

    def await_control(self, source: str) -> None:
        """The settings are not known until this source speaks."""
        self.listener.event("await_control", source=source)
        self.timeline.mark_silent(self.now_s, source, silent=True)

    def open(self, feed: Feed) -> None:
        self.listener.event("open", feed)
        self._controls[feed] = ControlReader(self._config, feed, self.timeline)
        for lane in self._lanes:
            lane.attach(feed)

    def push(self, feed: Feed, block: Block) -> None:
        self.listener.samples(feed, block)
        lanes = [lane for lane in self._lanes if lane.feed is feed]
        for lane in lanes:
            lane.hurried = self.hurried
        if block.gap_before:
            for lane in lanes:
                lane.skip_gap()
        start = block.first_sample
        while start < block.end_sample:
            tick_sample = feed.sample_at(self._next_tick_s)
            if stop := tick_sample > start and min(tick_sample, block.end_sample):
                piece = Block(start, block.values[:, start - block.first_sample : stop - block.first_sample])
                self._controls[feed].read(piece)
                for lane in lanes:
                    lane.push(piece)
                start = stop
            self.now_s = max(self.now_s, feed.time_s(start))
            if start >= tick_sample:
                self._tick()

    def lose(self, feed: Feed) -> None:
        """Its device has failed. It may come back, after a gap."""
        self.listener.event("lose", feed)
        self._controls[feed].lose(self.now_s)
        for lane in self._lanes:
            if lane.feed is feed:
                lane.skip_gap()

    def ignore_force(self) -> None:
        """While the amplifier is reset."""
        self.listener.event("ignore_force")
        self._lanes[0].ignored_until_s = math.inf

    def heed_force(self, from_s: float) -> None:
        self.listener.event("heed_force", from_s=from_s)
        self._lanes[0].ignored_until_s = min(self._lanes[0].ignored_until_s, from_s)

    def close(self, feed: Feed) -> None:
        self.listener.event("close", feed)
        for lane in self._lanes:
            if lane.feed is feed:
                if feed.is_device:
                    lane.skip_gap()  # the service stops, wherever the program is
                lane.end_stream()
        del self._controls[feed]
        self._book_cutting()
        for edge in self.crib.edges.values():
            edge.settle(self.now_s)
        self._outputs.flush()

    def apply(self, command: Command) -> Reply:
        self.listener.event(
            "command", command=command.model_dump(mode="json", by_alias=True, exclude_none=True)
        )
        self._book_cutting()
        return self.desk.apply(self.now_s, command)

    def adopt_model(self, tool_type: str) -> None:
        """Takes up what has been learned in the background, and waits for it if need be."""
        self.listener.event("adopt_model", tool_type=tool_type)
        self.crib.adopt_model(self.now_s, tool_type)

    def _tick(self) -> None:
        self._next_tick_s = (math.floor(self.now_s / TICK_S + 1e-6) + 1) * TICK_S
        cutting = self._book_cutting()
        for edge in self.crib.edges.values():
            if edge.rows.due or edge not in cutting:
                edge.settle(self.now_s)
            edge.save_progress()
        self._on_tick()
        self._outputs.flush()

    def _book_cutting(self) -> set[Edge]:
        """Hands the lanes' tallies to the edges. One lane times the cut; the other adds its indicators."""
        sound = (lane for lane in self._lanes if lane.sound_until_s > self.now_s - SILENT_AFTER_S)
        timekeeper = next(sound, self._lanes[0])
        cutting = set()
        for stretch in timekeeper.tally.take():
            edge = self._edge_of(stretch)
            edge.cut(self.now_s, stretch.cut.conditions, stretch.cutting_s)
            edge.rows.add_indicators(stretch.cut.conditions, stretch.indicators)
            cutting.add(edge)
        for lane in self._lanes:
            for stretch in lane.tally.take():
                self.crib.edge(stretch.cut.tool).rows.add_indicators(
                    stretch.cut.conditions, stretch.indicators
                )
        return cutting

    def _edge_of(self, stretch: Stretch) -> Edge:
        cut = stretch.cut
        if cut.part != self._part:
            if self._part is not None:  # the first part may have begun before the signals did
                self.crib.start_part()
            self._part = cut.part
        if not cut.tool_configured:
            message = f"tool {cut.tool.id} is not configured, so it is only timed; add it to [[tools]]"
            self._outputs.notice(self.now_s, "unknown_tool", cut.tool.id, message)
        return self.crib.edge(cut.tool)

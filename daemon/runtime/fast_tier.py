"""Events to frames, and the checks that must never wait: breakage, tooth shares, overload and sensor faults.

Blocks are cut at whole seconds of sample time, where wear is updated, so that no result depends on the size of
the blocks or on how fast they come.
"""

import math
from collections.abc import Iterable, Iterator

from daemon.analyzers.analyzer import Setup
from daemon.assets.alerts import AlertBook
from daemon.channels import configured_channels
from daemon.channels.channel_set import ChannelSet
from daemon.channels.control import Control, ControlReader
from daemon.channels.frames import Frames, Loads
from daemon.core import events
from daemon.core.commands import AlertAcknowledged, Command, ToolChanged
from daemon.core.messages import Notice, Payload
from daemon.core.records import REMEMBERED_COMMANDS, Changes, Record, SnapshotWanted
from daemon.core.results import Context, Finding, Recovery, Tick
from daemon.core.stream import TimedStream
from daemon.runtime.analyzer_set import AnalyzerSet, slow_frames
from daemon.runtime.work import Analysis, HandedCommand, Task, Work
from drivers.samples import Block

TICK_S = 1.0


class FastTier:
    """It reads no file and waits for nothing. Its results never depend on how far the slow tier has come."""

    def __init__(self, setup: Setup, alerts: AlertBook, applied: Iterable[str | None]) -> None:
        self._config, self.alerts = setup.config, alerts
        self._control = Control(setup.config)
        self.timeline = self._control.timeline
        self.channels = ChannelSet(configured_channels(setup.config), self.timeline)
        self._analyzers, self._slow_frames = AnalyzerSet("fast", setup), slow_frames()
        self._readers: dict[TimedStream, ControlReader] = {}
        self._breakages_s = alerts.breakages_s()
        self._timed_tools: set[str] = set()
        self._next_tick_s = TICK_S
        self.command_ids = dict.fromkeys(applied)  # of those that are applied or on their way, oldest first
        self.now_s, self.is_shedding = 0.0, False

    def process(self, event: events.Event | SnapshotWanted) -> Iterator[Changes | Work]:
        match event:
            case events.Samples(stream, block):
                yield from self._push(stream, block)
            case events.StreamOpened(stream):
                self._readers[stream] = ControlReader(self._config, stream, self._control)
                yield from self._analyze(self.channels.open(stream))
            case events.StreamLost(stream):
                self._readers[stream].lose(self.now_s)
                yield from self._analyze(self.channels.skip_gap(stream))
            case events.StreamClosed(stream):
                yield from self._analyze(self.channels.close(stream))
                self._readers.pop(stream, None)
                yield self._work(Tick(ends_stream=True))
            case events.ControlAwaited(source):
                self._control.mark_silent(self.now_s, source, silent=True)
            case events.ForceMuted():
                self.channels.mute_force()
            case events.ForceUnmuted(from_s):
                self.channels.unmute_force(from_s)
            case events.Shedding(active):
                self.is_shedding = active
            case events.ModelAdopted() | SnapshotWanted():
                yield self._work(event)
            case _:
                yield self._work(self._begin_command(event))

    def _work(self, task: Task) -> Work:
        return Work(self.now_s, self.channels.timekeeper(self.now_s), task)

    def _push(self, stream: TimedStream, block: Block) -> Iterator[Changes | Work]:
        if block.gap_before:
            yield from self._analyze(self.channels.skip_gap(stream))
        start = block.first_sample
        while start < block.end_sample:
            tick_sample = stream.sample_at(self._next_tick_s)
            if stop := tick_sample > start and min(tick_sample, block.end_sample):
                piece = Block(start, block.values[:, start - block.first_sample : stop - block.first_sample])
                self._readers[stream].read(piece)
                yield from self._analyze(self.channels.push(stream, piece))
                start = stop
            self.now_s = max(self.now_s, stream.time_s(start))
            if start >= tick_sample:
                self._next_tick_s = (math.floor(self.now_s / TICK_S + 1e-6) + 1) * TICK_S
                yield self._work(Tick())

    def _analyze(self, made: Iterable[Frames | Notice]) -> Iterator[Changes | Work]:
        for frames in made:
            if isinstance(frames, Notice):
                yield Changes(messages=[frames])
                continue
            if isinstance(frames, Loads) and frames.cutting_samples:
                self._timed_tools.add(frames.cut.tool.id)
            for analyzer in self._analyzers.accepting(frames):
                for result in analyzer.update(frames, self._context()):
                    if isinstance(result, Finding | Recovery):
                        yield from self._raise_or_close(result)
                    elif isinstance(result, Frames):
                        yield from self._analyze([result])
                    elif isinstance(result, Record):
                        yield Changes([result])
                    else:
                        yield (
                            Changes(messages=[result]) if isinstance(result, Payload) else self._work(result)
                        )
            if type(frames) in self._slow_frames and not (self.is_shedding and frames.SHEDDABLE):
                yield self._work(Analysis(frames, self._context()))

    def _context(self) -> Context:
        return Context(self.timeline.control_delay_s, self.timeline.reported, self._breakages_s)

    def _raise_or_close(self, result: Finding | Recovery) -> Iterator[Changes | Work]:
        if changes := self.alerts.apply(result):
            self._breakages_s, changes.urgent = self.alerts.breakages_s(), True
            yield changes
            if isinstance(result, Finding):
                yield self._work(result)

    def _begin_command(self, command: Command) -> HandedCommand:
        """Does this tier's share at once, because a fresh tool must not be judged by the old one's run-out."""
        closed, changed_tool = Changes(), None
        if command.id not in self.command_ids:
            self.command_ids[command.id] = None
            if len(self.command_ids) > REMEMBERED_COMMANDS:
                del self.command_ids[next(iter(self.command_ids))]
            if isinstance(command, AlertAcknowledged):
                closed = self.alerts.acknowledge(command.alert_id)
            elif isinstance(command, ToolChanged) and (changed_tool := self._tool_named(command.tool)):
                closed = self.alerts.apply(Recovery(changed_tool))
                self._analyzers.forget(changed_tool)
            self._breakages_s = self.alerts.breakages_s()
        return HandedCommand(command, closed, changed_tool)

    def _tool_named(self, name: str) -> str | None:
        if tool := self._config.find_tool(name):
            return tool.id
        return name if name in self._timed_tools else None

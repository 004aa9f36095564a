"""Events to frames, and the checks that must never wait: breakage, tooth shares, overload and sensor faults.

Blocks are cut at whole seconds of sample time, where wear is updated, so that no result depends on the size of
the blocks or on how fast they come.
"""

import math
from collections.abc import Iterable, Iterator

from daemon.analyzers.analyzer import Setup
from daemon.assets.alerts import AlertBook, raised_fault
from daemon.channels import configured_channels
from daemon.channels.channel_set import ChannelSet
from daemon.channels.control.reader import ControlReader
from daemon.channels.control.state import Control
from daemon.channels.frames import Frames, Loads
from daemon.core import events
from daemon.core.commands import Command
from daemon.core.cut import SLOWEST_RPM
from daemon.core.messages import Notice, Payload
from daemon.core.records import Changes, Handback, Record, SnapshotWanted
from daemon.core.results import CONTROL, Context, Finding, Recovery, Tick, Usage
from daemon.core.stream import TimedStream
from daemon.core.unit_messages import Diagnosis
from daemon.runtime.analyzer_set import AnalyzerSet, slow_frames
from daemon.runtime.command_share import CommandShare
from daemon.runtime.life_counter import LifeCounter
from daemon.runtime.places import Places
from daemon.runtime.work import Analysis, Task, ToolFacts, Work
from drivers.samples import Block

TICK_S = 1.0


class FastTier:
    """It reads no file and waits for nothing. Its results never depend on how far the slow tier has come."""

    def __init__(
        self, setup: Setup, alerts: AlertBook, applied: Iterable[str | None], tools: ToolFacts, run_id: str
    ) -> None:
        self._config, self.alerts = setup.config, alerts
        self._control = Control(setup.config, setup.facts, tools.edges)
        self.timeline = self._control.timeline
        self.channels = ChannelSet(configured_channels(setup.config), self.timeline)
        self._analyzers, self._slow_frames = AnalyzerSet("fast", setup), slow_frames()
        self._places = Places(self.timeline)
        self._readers: dict[TimedStream, ControlReader] = {}
        self._breakages_s = alerts.breakages_s()
        self._spindles = {f"power {spindle.id}": spindle.id for spindle in setup.config.spindles}
        self._next_tick_s = TICK_S
        self.commands = CommandShare(alerts, self._analyzers, self._control.names, applied, tools)
        self._life_counter = LifeCounter(setup.config, setup.facts, run_id)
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
                self._control.mark_silent(self.now_s, source)
            case events.ForceMuted():
                self.channels.mute_force()
            case events.ForceUnmuted(from_s):
                self.channels.unmute_force(from_s)
            case events.PartBegun():
                self._control.finds_parts = False
            case events.PartFinished():
                self._control.finish_part(self.now_s)
                yield from self._control_results()
                yield self._work(Tick(ends_stream=True))
            case events.Shedding(active):
                self.is_shedding = active
            case events.ModelAdopted() | SnapshotWanted():
                yield self._work(event)
            case _:
                yield self._begin_command(event)

    def _work(self, task: Task) -> Work:
        return Work(self.now_s, self.channels.usable(self.now_s), task)

    def _push(self, stream: TimedStream, block: Block) -> Iterator[Changes | Work]:
        if block.gap_before:
            yield from self._analyze(self.channels.skip_gap(stream))
        start = block.first_sample
        while start < block.end_sample:
            tick_sample = stream.sample_at(self._next_tick_s)
            if stop := tick_sample > start and min(tick_sample, block.end_sample):
                piece = Block(start, block.values[:, start - block.first_sample : stop - block.first_sample])
                self._life_counter.read(stream, piece)
                spans = list(self._readers[stream].read(piece))
                yield from self._control_results()
                for span in spans:
                    self._note_work(span)
                    yield self._work(span)
                yield from self._analyze(self.channels.push(stream, piece))
                start = stop
            self.now_s = max(self.now_s, stream.time_s(start))
            if start >= tick_sample:
                self._next_tick_s = (math.floor(self.now_s / TICK_S + 1e-6) + 1) * TICK_S
                self._control.review_spindles(self.now_s)
                self._places.follow(self.now_s)
                yield from self._control_results()
                yield self._work(Tick())
                for result in self._life_counter.tick(self.now_s, self.timeline.at(self.now_s).tool.id):
                    yield result if isinstance(result, Changes) else self._begin_command(result)

    def _control_results(self) -> Iterator[Changes | Work]:
        for result in self._control.take_results():
            if isinstance(result, Record):
                yield Changes([result])
            else:
                yield Changes(messages=[result]) if isinstance(result, Notice) else self._work(result)

    def _note_work(self, usage: Usage) -> None:
        """A tool works on the only spindle that turns, and on one whose load shows its cut."""
        cut = usage.cut
        if usage.channel != CONTROL or cut.is_cutting:
            self._control.names.add(cut.tool.id)
        if usage.channel in self._spindles:
            self._control.spindles.note_work(cut.tool.id, self._spindles[usage.channel], usage.seconds)
        elif cut.is_cutting and cut.spindle and sum(rpm >= SLOWEST_RPM for rpm in cut.speeds_rpm) == 1:
            self._control.spindles.note_work(cut.tool.id, cut.spindle, usage.seconds)

    def _analyze(self, made: Iterable[Frames | Notice]) -> Iterator[Changes | Work]:
        for frames in made:
            if isinstance(frames, Notice):
                yield Changes(messages=[frames])
                continue
            if isinstance(frames, Loads) and frames.cutting_samples:
                self._note_work(Usage(frames.channel, frames.cut, frames.clear_samples, frames.rate_hz))
            for analyzer in self._analyzers.accepting(frames):
                for result in analyzer.update(frames, self._context()):
                    if isinstance(result, Finding | Recovery):
                        yield from self._raise_or_close(result)
                    elif isinstance(result, Frames):
                        yield from self._analyze([result])
                    elif isinstance(result, Record):
                        yield Changes([result])
                    elif not isinstance(result, Diagnosis):  # which only a slow analyzer makes
                        yield (
                            Changes(messages=[result]) if isinstance(result, Payload) else self._work(result)
                        )
            if type(frames) in self._slow_frames and not (self.is_shedding and frames.SHEDDABLE):
                yield self._work(Analysis(frames, self._context()))

    def _context(self) -> Context:
        timeline = self.timeline
        return Context(
            timeline.control_delay_s,
            timeline.reported,
            self._breakages_s,
            self.commands.broken_tools,
            timeline.told_delay_s,
        )

    def _raise_or_close(self, result: Finding | Recovery) -> Iterator[Changes | Work]:
        if isinstance(result, Finding) and result.tool:
            result = self._places.placed(result, self._analyzers.evidence(result))
        if changes := self.alerts.apply(result, self.now_s):
            self._breakages_s, changes.urgent = self.alerts.breakages_s(), True
            self.commands.broken_tools = self.commands.broken_tools.union(self._breakages_s)
            yield changes
            if fault := raised_fault(result, changes):
                yield self._work(fault)

    def _begin_command(self, command: Command) -> Work:
        handed = self.commands.begin(command, self.now_s)
        self._breakages_s = self.alerts.breakages_s()
        return self._work(handed)

    def finish_command(self, handback: Handback) -> Changes:
        changes = self.commands.finish(handback, self.now_s)
        self._breakages_s = self.alerts.breakages_s()
        return changes

"""Routes each stream's samples to the channels that read them, and follows what each channel sees."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from daemon.channels.channel import Channel
from daemon.channels.force import ForceChannel
from daemon.channels.frames import AIR, UNKNOWN, Frames, Gap, Loads, OtherSpindle, StreamEnd, StreamStart
from daemon.channels.load_trace import trace_of_loads
from daemon.core.messages import Notice
from daemon.core.stream import TimedStream
from daemon.core.timeline import CutTimeline
from drivers.samples import Block

SILENT_AFTER_S = 3.0


@dataclass
class _Slot:
    channel: Channel
    stream: TimedStream | None = None
    usable_until_s: float = -math.inf  # the end of its latest usable frame
    air_since_s: float = math.inf
    is_elsewhere: bool = False  # whether the tool is on another spindle

    def follow(self, results: Iterable[Frames | Notice]) -> Iterator[Frames | Notice]:
        for result in results:
            if isinstance(result, Loads | OtherSpindle):
                self.is_elsewhere = isinstance(result, OtherSpindle)
            for frame in result.frames if isinstance(result, Loads) else ():
                if frame.phase != UNKNOWN:
                    self.usable_until_s = frame.time_s
                    self.air_since_s = min(self.air_since_s, frame.time_s) if frame.phase == AIR else math.inf
            yield result


class ChannelSet:
    def __init__(self, channels: Iterable[Channel], timeline: CutTimeline) -> None:
        self._slots, self._timeline = [_Slot(channel) for channel in channels], timeline

    @property
    def air_s(self) -> float:
        """For how long no channel has seen the tool in the cut."""
        watching = [slot for slot in self._slots if slot.channel.GIVES_LOADS and not slot.is_elsewhere]
        return max(0.0, min((slot.usable_until_s - slot.air_since_s for slot in watching), default=0.0))

    def usable(self, now_s: float) -> tuple[str, ...]:
        """Returns the names of the channels that have a usable signal, in the order of their preference."""
        return tuple(
            slot.channel.name for slot in self._slots if slot.usable_until_s > now_s - SILENT_AFTER_S
        )

    def open(self, stream: TimedStream) -> Iterator[Frames | Notice]:
        for slot in self._slots:
            if rows := stream.rows(slot.channel.signals):
                if slot.stream:
                    yield from slot.follow(slot.channel.interrupt(self._timeline))
                slot.stream = stream
                slot.channel.open(stream, rows)
                yield StreamStart(slot.channel.name)

    def push(self, stream: TimedStream, block: Block) -> Iterator[Frames | Notice]:
        for slot in self._slots:
            if slot.stream is stream:
                for result in slot.follow(slot.channel.push(block, self._timeline)):
                    if isinstance(result, Loads) and result.frames and isinstance(slot.channel, ForceChannel):
                        yield trace_of_loads(result, self._timeline)
                    yield result

    def skip_gap(self, stream: TimedStream) -> Iterator[Frames | Notice]:
        for slot in self._slots:
            if slot.stream is stream:
                yield from slot.follow(slot.channel.interrupt(self._timeline))
                slot.air_since_s = math.inf
                yield Gap(slot.channel.name)

    def close(self, stream: TimedStream) -> Iterator[Frames | Notice]:
        for slot in self._slots:
            if slot.stream is stream:
                yield from slot.follow(slot.channel.interrupt(self._timeline))
                if stream.is_device:  # the service stops, wherever the program is
                    yield Gap(slot.channel.name)
                yield from slot.channel.close()
                yield StreamEnd(slot.channel.name)

    def mute_force(self) -> None:
        for slot in self._slots:
            if isinstance(slot.channel, ForceChannel):
                slot.channel.muted_until_s, slot.air_since_s = math.inf, math.inf

    def unmute_force(self, from_s: float) -> None:
        for slot in self._slots:
            if isinstance(slot.channel, ForceChannel):
                slot.channel.muted_until_s = min(slot.channel.muted_until_s, from_s)

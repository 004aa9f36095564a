"""Routes each stream's samples to the channels that read them, and follows what each channel sees."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from daemon.channels.channel import Channel
from daemon.channels.force import ForceChannel
from daemon.channels.frames import AIR, UNKNOWN, Frames, Gap, Loads, StreamEnd, StreamStart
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

    def follow(self, results: Iterable[Frames | Notice]) -> Iterator[Frames | Notice]:
        for result in results:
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
        return max(0.0, min(slot.usable_until_s - slot.air_since_s for slot in self._slots))

    def timekeeper(self, now_s: float) -> str:
        """Returns the name of the channel whose cutting time counts: the first with a usable signal."""
        usable = (slot for slot in self._slots if slot.usable_until_s > now_s - SILENT_AFTER_S)
        return next(usable, self._slots[0]).channel.name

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
                yield from slot.follow(slot.channel.push(block, self._timeline))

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

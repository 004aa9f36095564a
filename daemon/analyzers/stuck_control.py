"""Says when there is load while the control reports no speed or no feed, and when that has ended."""

from collections.abc import Iterator
from dataclasses import dataclass

from daemon.analyzers.analyzer import Analyzer, Setup
from daemon.channels.force_peaks import ForcePeaks
from daemon.channels.frames import AIR, Loads
from daemon.channels.power import CLEAR_TOUCHES, UnexpectedLoad
from daemon.core.cut import Cut, Motion
from daemon.core.messages import Notice
from daemon.core.results import Context

LASTING_S = 1.5  # longer than a control is late
LONGEST_PAUSE_S = 0.35

MESSAGES = {
    "load_without_speed": "there is load while the control reports no spindle speed, so only the stated limits are "
    "watched; check the speed's signal, and if the machine has several spindles, list each in [[spindles]]",
    "load_without_feed": "there is load while the control reports no feed, so wear is followed by time alone; "
    "check the feed's signal",
    "load_on_other_spindle": "another spindle has load while the one that the tool states stands; correct or "
    "remove the tool's spindle",
}
ENDED = "there is load and the control reports its speed and feed again"


@dataclass
class _Spell:
    first_s: float
    last_s: float


class StuckControl(Analyzer[Loads | ForcePeaks | UnexpectedLoad]):
    tier = "slow"
    accepts = (Loads, ForcePeaks, UnexpectedLoad)

    def __init__(self, setup: Setup) -> None:
        self._spells: dict[tuple[str, str], _Spell] = {}  # of unbroken load, by channel and what it shows
        self._open: dict[str, str | None] = {}  # the tool, by code

    def update(self, frames: Loads | ForcePeaks | UnexpectedLoad, context: Context) -> Iterator[Notice]:
        cut, frame_s = frames.cut, 0.0
        if cut.stale:
            return
        if isinstance(frames, Loads):
            times_s = [f.time_s for f in frames.frames if f.phase > AIR and f.load > CLEAR_TOUCHES * f.noise]
            code, frame_s = "load_without_feed" if _lacks_feed(cut) else "", frames.frame_s
        elif isinstance(frames, UnexpectedLoad):
            times_s, frame_s = [frames.time_s], frames.frame_s
            code = "load_without_speed" if cut.all_stand else "load_on_other_spindle"
        else:
            times_s = frames.times_s[frames.peaks_n > 0].tolist() if cut.all_stand else []
            code = "load_without_speed"
        if cut.tool.shape == "broach":
            return
        for time_s in times_s:
            spell = self._spells.setdefault((frames.channel, code), _Spell(time_s, time_s))
            if time_s - spell.last_s > LONGEST_PAUSE_S + frame_s:
                spell.first_s = time_s
            spell.last_s = time_s
            if time_s - spell.first_s >= LASTING_S:
                yield from self._raise(code, time_s, cut) if code else self._clear(time_s, cut)

    def _raise(self, code: str, time_s: float, cut: Cut) -> Iterator[Notice]:
        if code not in self._open:
            tool = self._open[code] = cut.tool.id if code == "load_on_other_spindle" else None
            message = f"tool {tool}: {MESSAGES[code]}" if tool else MESSAGES[code]
            yield Notice(run_time_s=time_s, code=code, tool=tool, message=message)

    def _clear(self, time_s: float, cut: Cut) -> Iterator[Notice]:
        for code, tool in list(self._open.items()):
            if tool in (None, cut.tool.id):
                del self._open[code]
                yield Notice(run_time_s=time_s, code=code, tool=tool, message=ENDED, cleared=True)


def _lacks_feed(cut: Cut) -> bool:
    return cut.feed_mm_min == 0 and cut.motion is not Motion.FLAGGED

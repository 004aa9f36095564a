"""What a recording holds, from one pass over it."""

from datetime import UTC, datetime
from itertools import takewhile

import numpy as np

from daemon.core.text import hours_minutes_seconds, printable
from daemon.replay.progress import Progress
from drivers.files import Recording
from drivers.samples import Block
from drivers.text.names import listing
from estimators.fundamental import weigh_fundamental

SPECTRUM_S = 2.0
SLOWEST_FORCE_RATE_HZ = 200.0
GAPS_LISTED = 5


class Survey:
    """Ranges, gaps, and the stretch in which the forces swing most."""

    def __init__(self, recording: Recording) -> None:
        self._recording, stream = recording, recording.stream
        self._least, self._most = np.full((2, len(stream.names)), np.nan)
        self._end, self._gap_count = 0, 0
        self._gaps: list[tuple[int, int]] = []
        forces = [row for row, unit in enumerate(stream.units) if unit == "N"]
        named = [row for row, name in enumerate(stream.names) if name.lower().startswith("f")]
        numbers = [row for row, name in enumerate(stream.names) if name not in stream.labels]
        self._rows = (forces or [row for row in named if row in numbers] or numbers)[:8]
        self._wanted = min(1 << 18, max(1, round(SPECTRUM_S * stream.rate_hz)))
        self._gathered = self._liveliest = np.empty((len(self._rows), 0))
        self._swing = 0.0
        with Progress() as progress:
            for block in recording.blocks(self._wanted):
                self._take(block)
                progress.show(recording.path.name, recording.progress)
        self._weigh(self._gathered)

    def _take(self, block: Block) -> None:
        self._least = np.fmin(self._least, np.fmin.reduce(block.values, axis=1))
        self._most = np.fmax(self._most, np.fmax.reduce(block.values, axis=1))
        if block.gap_before:
            self._gap_count += 1
            self._gaps += [(self._end, block.first_sample)] * (len(self._gaps) < GAPS_LISTED)
            self._weigh(self._gathered)
            self._gathered = self._gathered[:, :0]
        self._end, self._gathered = block.end_sample, np.hstack((self._gathered, block.values[self._rows]))
        if self._gathered.shape[1] >= self._wanted:
            self._weigh(self._gathered[:, : self._wanted])
            self._gathered = self._gathered[:, self._wanted :]

    def _weigh(self, stretch: np.ndarray) -> None:
        stretch = stretch[(np.abs(stretch) < 1e100).all(axis=1)]
        if stretch.size >= 4 * len(stretch) > 0:
            # The weakest quarter counts, so that steady cutting wins over an entry or a knock.
            quarters = np.array_split(stretch, 4, axis=1)
            swings = (stretch.shape[1] * float(quarter.var(axis=1).sum()) for quarter in quarters)
            if len(higher := list(takewhile(lambda swing: swing > self._swing, swings))) == len(quarters):
                self._swing, self._liveliest = min(higher), stretch

    def lines(self) -> list[str]:
        recording, stream = self._recording, self._recording.stream
        duration_s = self._end / stream.rate_hz
        facts = {
            "file": str(recording.path),
            "format": recording.format,
            "rate": f"{stream.rate_hz:.7g} Hz",
            "duration": f"{duration_s:.6g} s"
            + (f" ({hours_minutes_seconds(duration_s)})" if duration_s >= 60 else ""),
            "start": _moment(recording.start_s),
            "gaps": self._gap_text(),
            "spindle": self._spindle_text(),
        }
        rows = [("channel", "unit", "values")]
        rows += [(name, stream.units[row], self._range(row)) for row, name in enumerate(stream.names)]
        rows += [
            (name, "", "on another clock; read when asked for by name")
            for name in recording.available
            if name not in stream.names
        ]
        widths = [max(len(row[column]) for row in rows) for column in (0, 1)]
        table = [f"{name:{widths[0]}}  {unit:{widths[1]}}  {values}" for name, unit, values in rows]
        return [printable(line) for line in (*(f"{key:9} {text}" for key, text in facts.items()), "", *table)]

    def empty_signals(self) -> set[str]:
        return {
            name
            for name, least in zip(self._recording.stream.names, self._least, strict=True)
            if np.isnan(least)
        }

    def _range(self, row: int) -> str:
        stream = self._recording.stream
        if np.isnan(self._least[row]):
            return "none"
        if labels := stream.labels.get(stream.names[row]):
            return listing(labels, 3)
        return f"{self._least[row]:.6g} to {self._most[row]:.6g}"

    def _gap_text(self) -> str:
        rate_hz = self._recording.stream.rate_hz
        listed = ", ".join(
            f"at {start / rate_hz:.6g} s" + (f" for {(end - start) / rate_hz:.4g} s" if end > start else "")
            for start, end in self._gaps
        )
        more = ", …" if self._gap_count > GAPS_LISTED else ""
        return f"{self._gap_count}: {listed}{more}" if self._gaps else "none"

    def _spindle_text(self) -> str:
        stream, said = self._recording.stream, []
        is_control_log = "spindle_rpm" in stream.names and "N" not in stream.units
        shows_teeth = stream.rate_hz >= SLOWEST_FORCE_RATE_HZ and not is_control_log
        found = weigh_fundamental(self._liveliest, stream.rate_hz) if shows_teeth else None
        if found and not found[1]:
            said.append(
                f"unsure: the strongest line, at {found[0].frequency_hz * found[0].harmonic:.2f} Hz, may be the teeth "
                "passing, chatter or a resonance, and the others do not confirm a speed"
            )
        elif found:
            hz, harmonic = found[0]
            remark = (
                f"strongest at {harmonic} times that"
                if harmonic > 1
                else "or the teeth passing, if the cutter runs true"
            )
            said.append(f"{hz:.2f} Hz ({60 * hz:.0f} rpm) in the signal, {remark}")
        if "spindle_rpm" in stream.names:
            row = stream.names.index("spindle_rpm")
            rpm = np.fmax(abs(self._least[row]), abs(self._most[row]))
            said += [f"up to {rpm / 60:.2f} Hz ({rpm:.0f} rpm) by spindle_rpm"] * bool(np.isfinite(rpm))
        return "; ".join(said) or "no frequency stands out"


def _moment(start_s: float | None) -> str:
    if start_s is None or not 0 < start_s < 1e11:
        return "not stated"
    return datetime.fromtimestamp(start_s, UTC).isoformat(" ", "milliseconds").removesuffix("+00:00")

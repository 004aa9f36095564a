"""What follows from an edge's entries. Nothing here depends on the order in which they were put right."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile

from daemon.core.entries import FROM_TABLE, Entry
from daemon.core.records import EdgeCounts, EdgeRecord
from estimators.wear import Observation

# Little cutting is this long, or less on a young edge, or more on an old one.
LITTLE_S, LITTLE_YOUNG_SHARE, LITTLE_OLD_SHARE = 10.0, 0.25, 0.01


def little_cutting_s(cutting_time_s: float) -> float:
    return max(min(LITTLE_S, LITTLE_YOUNG_SHARE * cutting_time_s), LITTLE_OLD_SHARE * cutting_time_s)


def following(record: EdgeRecord, entries: Iterable[Entry]) -> EdgeRecord:
    """Returns the edge with these entries, and with the readings and the breakage that follow from them."""
    judged = _judged(entries)
    rows = _with_readings(record.rows, standing(judged, "reading"))
    record = replace(record, entries=judged, rows=rows)
    return replace(record, broken_at_s=broken_at_s(record))


def standing(entries: Iterable[Entry], *kinds: str) -> list[Entry]:
    found = (entry for entry in entries if entry.kind in kinds and entry.status == "stands")
    return sorted(found, key=lambda entry: (entry.cutting_time_s, entry.id))


def verdict_s(record: EdgeRecord, kind: str) -> float | None:
    """Returns the cutting time at which an alert of this kind was last called false."""
    verdicts = (entry for entry in standing(record.entries, "false_alarm") if entry.alert_kind == kind)
    return max((entry.cutting_time_s for entry in verdicts), default=None)


def broken_at_s(record: EdgeRecord) -> float | None:
    """A verdict says that the edge was whole at its time, so it answers all earlier breakage alerts."""
    whole_s = verdict_s(record, "breakage")
    times_s = [fault.cutting_time_s for fault in record.faults if fault.kind == "breakage"]
    times_s = [time_s for time_s in times_s if whole_s is None or time_s > whole_s]
    times_s += [each.cutting_time_s for each in standing(record.entries, "change") if each.reason == "broken"]
    return min(times_s, default=None)


def teaching_rows(record: EdgeRecord) -> list[Observation]:
    """Returns the rows that say how such edges wear: none of a used one, and since a breakage only readings."""
    if record.inserted == "used":
        return []
    if (end_s := record.broken_at_s) is None:
        return record.rows
    read_s = max((row.time_s for row in record.rows if row.vb_um is not None), default=0.0)
    rows = takewhile(lambda row: row.time_s <= max(end_s, read_s), record.rows)
    return [row if row.time_s <= end_s else replace(row, indicators={}) for row in rows]


def joined(first: EdgeRecord, second: EdgeRecord) -> EdgeRecord:
    """Returns the one edge that two have proved to be."""
    at_s, counts = first.cutting_time_s, second.counts
    began_s = None if counts.part_began_s is None else counts.part_began_s + at_s
    if not counts.parts and first.counts.part_began_s is not None:
        began_s = first.counts.part_began_s
    later = _shifted(second, first.number, at_s)
    return replace(
        first,
        closed=second.closed,
        rows=first.rows + later.rows,
        entries=first.entries + later.entries,
        faults=first.faults + later.faults,
        counts=replace(
            counts,
            parts=first.counts.parts + counts.parts,
            holes=first.counts.holes + counts.holes,
            part_began_s=began_s,
            part_s=counts.part_s or first.counts.part_s,
            timed_by=counts.timed_by or first.counts.timed_by,
            spindle=counts.spindle or first.counts.spindle,
            shows_wear=first.counts.shows_wear or counts.shows_wear,
        ),
    )


def split(record: EdgeRecord, at_s: float) -> tuple[EdgeRecord, EdgeRecord]:
    """Returns the edge up to this cutting time, and the next. Its parts and holes are shared out by time."""
    before = [row for row in record.rows if row.time_s <= at_s]
    after = record.rows[len(before) :]
    if after and at_s > (before[-1].time_s if before else 0.0):
        before.append(Observation(at_s, after[0].conditions, {}, None))
    counts, later_share = record.counts, 1 - at_s / record.cutting_time_s if after else 0.0
    parts, holes = round(later_share * counts.parts), round(later_share * counts.holes)
    began_s = max(counts.part_began_s - at_s, 0.0) if after and counts.part_began_s is not None else None
    first = replace(
        record,
        closed=True,
        raised=set(record.raised),
        rows=before,
        entries=[entry for entry in record.entries if entry.cutting_time_s <= at_s],
        faults=[fault for fault in record.faults if not after or fault.cutting_time_s <= at_s],
        counts=replace(counts, parts=counts.parts - parts, holes=counts.holes - holes),
    )
    second = EdgeRecord(
        record.tool,
        record.number,
        record.tool_type,
        rows=after,
        entries=[entry for entry in record.entries if entry.cutting_time_s > at_s],
        faults=[fault for fault in record.faults if fault not in first.faults],
        counts=EdgeCounts(parts, holes, began_s, counts.part_s, counts.timed_by, counts.spindle),
    )
    return first, _shifted(second, record.number + 1, -at_s)


def moved(record: EdgeRecord, tool: str, number: int) -> EdgeRecord:
    entries = [entry.but(tool=tool, edge=number) for entry in record.entries]
    return replace(record, tool=tool, number=number, entries=entries)


def _shifted(record: EdgeRecord, number: int, seconds: float) -> EdgeRecord:
    def later_s(time_s: float) -> float:
        return round(time_s + seconds, 4)

    return replace(
        record,
        number=number,
        rows=[replace(row, time_s=later_s(row.time_s)) for row in record.rows],
        entries=[
            each.but(edge=number, cutting_time_s=later_s(each.cutting_time_s)) for each in record.entries
        ],
        faults=[fault._replace(cutting_time_s=later_s(fault.cutting_time_s)) for fault in record.faults],
    )


def inspections(entries: Iterable[Entry]) -> list[list[Entry]]:
    """Groups the readings that have little or no cutting between them, each group in the order of entry."""
    readings = (entry for entry in entries if entry.kind == "reading" and entry.status != "withdrawn")
    groups: list[list[Entry]] = []
    for entry in sorted(readings, key=lambda entry: (entry.cutting_time_s, entry.id)):
        time_s = entry.cutting_time_s
        # A table states each reading once, however short its recordings are.
        little_s = 0.0 if entry.source == FROM_TABLE else little_cutting_s(time_s)
        if groups and (
            time_s == groups[-1][-1].cutting_time_s or time_s <= groups[-1][0].cutting_time_s + little_s
        ):
            groups[-1].append(entry)
        else:
            groups.append([entry])
    return [sorted(group, key=lambda entry: entry.id) for group in groups]


def _judged(entries: Iterable[Entry]) -> list[Entry]:
    """Of one inspection the latest reading stands. A doubtful one takes nothing's place until it is confirmed."""
    by_id = {entry.id: entry for entry in entries}
    for group in inspections(by_id.values()):
        last_counted = next((entry for entry in reversed(group) if not entry.doubt), None)
        for before, entry in zip([None, *group], group, strict=False):
            status = "stands" if entry is last_counted else "doubtful" if entry is group[-1] else "replaced"
            by_id[entry.id] = entry.but(status=status, supersedes=before.id if before else None)
    for entry in by_id.values():
        is_suggested = entry.status == "offered" and entry.supersedes in by_id
        if is_suggested and by_id[entry.supersedes or 0].status in ("replaced", "withdrawn"):
            by_id[entry.id] = entry.but(status="withdrawn")
    return sorted(by_id.values(), key=lambda entry: entry.id)


def _with_readings(rows: Sequence[Observation], readings: Sequence[Entry]) -> list[Observation]:
    """Each reading is a row of its own, so that taking it out leaves no trace."""
    made: list[Observation] = []
    waiting, last_s = list(reversed(readings)), 0.0

    def add_readings(before_s: float, next_row: Observation | None) -> None:
        while waiting and (reading := waiting[-1]).cutting_time_s < before_s:
            beside = next_row if next_row and reading.cutting_time_s > last_s else made[-1] if made else None
            made.append(
                Observation(reading.cutting_time_s, beside.conditions if beside else {}, {}, reading.vb_um)
            )
            waiting.pop()

    for row in rows:
        if row.vb_um is None or row.indicators or row.time_s > last_s:
            add_readings(row.time_s, row)
            made.append(row if row.vb_um is None else replace(row, vb_um=None))
            last_s = row.time_s
    add_readings(float("inf"), None)
    return made

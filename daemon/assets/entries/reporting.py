"""Readings and changes as they are reported. Each function returns the reply in words."""

from daemon.assets.entries.doubts import Doubt, Expectation
from daemon.assets.entries.expectations import expectation, likely_change_s
from daemon.assets.entries.request import Request
from daemon.assets.tools.ledger import LITTLE_S
from daemon.core.commands import ToolChanged, WearMeasured
from daemon.core.entries import FROM_CONTROL, FROM_TABLE, Entry
from daemon.core.records import EdgeRecord
from drivers.errors import InputError


def report_change(request: Request, command: ToolChanged) -> str:
    worn = request.present(command.edge)
    record, tool = worn.record, request.tool
    if command.source == FROM_CONTROL and record.cutting_time_s < LITTLE_S:
        return f"the control has reset its counter, and edge {record.number} is fresh already"
    at_s, readings = _cutting_time_of(command, record), []
    if command.vb_um is not None:
        entry = request.entry(record, "reading", cutting_time_s=at_s, vb_um=command.vb_um)
        readings = [
            _judged(entry, expectation(request.tools, tool, record, entry), confirmed=command.confirmed)
        ]
    used = []
    if command.inserted_vb_um is not None:
        fresh = EdgeRecord(tool.id, record.number + 1, tool.tool_type)
        entry = request.entry(fresh, "reading", vb_um=command.inserted_vb_um)
        used = [_judged(entry, Expectation(tool.wear_limit_um, has_cut=True), confirmed=command.confirmed)]
    inserted = "used" if used else command.inserted
    change = request.entry(record, "change", cutting_time_s=at_s, reason=command.reason, inserted=inserted)
    old = request.editor.change(worn, change, readings, request.now_s)
    new = request.tools.edges[tool.id].record
    if used:
        request.enter(new, *used)
    notes = [_note(each, edge) for edge in (old, new) for each in edge.entries if each.id in request.made]
    return ". ".join(filter(None, [change_in_words(old, new), *notes]))


def change_in_words(old: EdgeRecord, new: EdgeRecord) -> str:
    kind = "fresh" if new.inserted == "new" else new.inserted
    since = f", and has cut for {new.cutting_time_s / 60:.1f} min" if new.cutting_time_s else ""
    return f"edge {old.number} closed after {old.cutting_time_s / 60:.1f} min of cutting; a {kind} one is in{since}"


def report_reading(request: Request, command: WearMeasured) -> str:
    tools, tool, vb_um = request.tools, request.tool, command.vb_um
    record, time_s = _place_of(request, command)
    entry = request.entry(record, "reading", cutting_time_s=time_s, vb_um=vb_um)
    known = expectation(tools, tool, record, entry)
    entry, offers = _judged(entry, known, confirmed=command.confirmed), []
    is_news = not (record.closed or command.confirmed or command.replaces or entry.source == FROM_TABLE)
    if (
        is_news
        and not known.is_millimetres(vb_um)
        and known.is_far_below(vb_um)
        and (at_s := likely_change_s(tools, tool, record, vb_um))
    ):
        offers = [request.offer(record, at_s, f"{vb_um:g} µm is the wear of a much younger edge", entry.id)]
    request.enter(record, entry, *offers)
    entry = next(each for each in request.record(record.number).entries if each.id == entry.id)
    place = (
        f"for the removed edge {record.number}" if record.closed else f"at {time_s / 60:.1f} min of cutting"
    )
    said = [] if entry.doubt else [f"{vb_um:g} µm recorded {place}"]
    said += filter(None, [_note(entry, record)])
    if not (record.closed or entry.doubt) and (outliers := tools.edges[tool.id].view().estimate.outliers_um):
        listed = ", ".join(f"{each:g}" for each in outliers)
        said[-1] += f"; {listed} µm contradicts the edge's other readings, and is not used"
    said += [
        f"If the tool was changed about {(time_s - each.cutting_time_s) / 60:.1f} min of cutting ago, "
        f"confirm entry {each.id}"
        for each in offers
    ]
    return ". ".join(said)


def _cutting_time_of(command: ToolChanged, record: EdgeRecord) -> float:
    at_s, end_s = command.cutting_time_s, record.cutting_time_s
    if at_s is None and command.at:
        raise InputError(
            f"that time is not within the life of edge {record.number} of {record.tool}, as far as the store knows it; "
            "give a time since the last change, or how long the edge had cut"
        )
    if at_s is not None and at_s > end_s + LITTLE_S:
        raise InputError(
            f"edge {record.number} of {record.tool} has cut for only {end_s / 60:.1f} min; give an earlier time"
        )
    return end_s if at_s is None else min(round(at_s, 4), end_s)


def _place_of(request: Request, command: WearMeasured) -> tuple[EdgeRecord, float]:
    """Returns the edge that has been measured, and its cutting time then."""
    tool = request.tool
    if command.replaces:
        readings = [each for each in request.named_entries(command.replaces) if each.kind == "reading"]
        if not readings:
            raise InputError(f"entry {command.replaces} is no reading; name one that is, or undo it")
        return request.record(readings[0].edge), readings[0].cutting_time_s
    if not command.removed:
        record = request.present(command.edge).record
        return record, record.cutting_time_s
    last = request.tools.retired.get(tool.id) or request.present().record.number - 1
    number = command.edge or last
    if not (0 < number <= last and (record := request.record(number)).cutting_time_s):
        which = f"removed edge {command.edge}" if command.edge else "removed edge"
        raise InputError(
            f"{tool.id} has no {which} that has cut; measure the present one instead, or name another"
        )
    return record, record.cutting_time_s


def _judged(entry: Entry, known: Expectation, *, confirmed: bool) -> Entry:
    doubt = None if confirmed else known.doubt(entry.vb_um or 0.0, is_unattended=entry.source == FROM_TABLE)
    return entry.but(doubt=doubt.reason, meant_um=doubt.meant_um) if doubt else entry


def _note(entry: Entry, record: EdgeRecord) -> str:
    if entry.kind != "reading":
        return ""
    if entry.doubt:
        why = Doubt(entry.doubt, entry.meant_um).in_words()
        return (
            f"{entry.vb_um:g} µm is held as doubtful, and does not count: {why} "
            f"Enter the right reading{' for the removed edge' * record.closed}, or confirm entry {entry.id} as it is"
        )
    return f"It replaces entry {entry.supersedes}, the reading before it" if entry.supersedes else ""

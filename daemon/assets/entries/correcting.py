"""Withdraws and confirms entries, and keeps verdicts on alerts. Each function returns the reply in words."""

from daemon.assets.alerts import closures, is_same_fault
from daemon.assets.entries.reporting import change_in_words
from daemon.assets.entries.request import Request
from daemon.assets.entries.surfaces import withdraw_alert
from daemon.assets.tools.ledger import LITTLE_S
from daemon.core.entries import FROM_SERVICE, HARDLY_CUT_S, PENDING, Entry, latest_made
from daemon.core.messages import Alert
from drivers.errors import InputError

READINGS_OF_A_CHANGE = (
    2  # of the edge that came out and of a used one that went in; they precede it in the log
)


def undo(request: Request, name: str | None) -> str:
    entry = _to_withdraw(request, name)
    record = request.record(entry.edge)
    said = f"entry {entry.id}, the {entry.in_words()}, is withdrawn"
    if entry.kind in ("change", "retire") and entry.status == "stands":
        return f"{said}; {_join(request, entry)}"
    before = {each.id for each in record.entries if each.status == "stands"}
    request.enter(record, entry.but(status="withdrawn"), request.entry(record, "undo", supersedes=entry.id))
    if entry.alert_id and entry.kind == "surface":
        withdraw_alert(request, entry)
    elif entry.alert_id:
        request.tools.changes.extend(closures([entry.alert_id], "acknowledged", request.now_s))
    for each in request.record(entry.edge).entries:
        if each.kind == "reading" and each.status == "stands" and each.id not in before:
            said += f"; entry {each.id}, the {each.in_words()}, stands again"
    return said


def confirm(request: Request, name: str | None) -> str:
    entries = request.named_entries(name) if name else request.tools.entries(request.tool)
    pending = [each for each in entries if each.status in PENDING]
    if not pending:
        what = f"entry {name} is not" if name else f"no entry of {request.tool.id} is"
        raise InputError(f"{what} waiting to be confirmed; `tool log` shows those that are")
    if len(pending) > 1:
        listed = "; ".join(f"{each.id}, the {each.in_words()}" for each in pending[-5:])
        raise InputError(f"several entries are waiting to be confirmed ({listed}); name one")
    (entry,) = pending
    record = request.record(entry.edge)
    confirmation = request.entry(record, "confirm", cutting_time_s=entry.cutting_time_s, supersedes=entry.id)
    if entry.kind == "reading":
        offers = [each for each in record.entries if each.status == "offered" and each.supersedes == entry.id]
        request.enter(
            record, entry.but(doubt=None), confirmation, *(each.but(status="withdrawn") for each in offers)
        )
        return f"entry {entry.id}, the {entry.in_words()}, now counts"
    readings = [each.but(doubt=None) for each in record.entries if each.id == entry.supersedes]
    change = entry.but(status="stands")
    old = request.editor.change(request.present(), change, [*readings, confirmation], request.now_s)
    return change_in_words(old, request.present().record)


def call_false(request: Request, alert: Alert) -> None:
    """Keeps the verdict with the edge that had the alert."""
    present = request.present().record
    had_it = (
        each.number
        for each in reversed(request.tools.recent(request.tool))
        if each.number == alert.details.get("edge")
        or any(is_same_fault(alert.id, fault.alert_id) for fault in each.faults)
    )
    record = request.record(next(had_it, present.number))
    time_s = max([record.cutting_time_s, *(fault.cutting_time_s for fault in record.faults)])
    request.enter(
        record,
        request.entry(record, "false_alarm", cutting_time_s=time_s, alert_id=alert.id, alert_kind=alert.kind),
    )


def offer_change(request: Request, at_s: float) -> None:
    """A fall of the load is offered once, whatever the answer."""
    record = request.tools.edges[request.tool.id].record
    near_s = max(LITTLE_S, (record.cutting_time_s - at_s) / 2)
    offers = (each for each in record.entries if each.kind == "change" and each.source == FROM_SERVICE)
    if not any(each.status == "offered" or abs(each.cutting_time_s - at_s) < near_s for each in offers):
        request.enter(record, request.offer(record, at_s, "its load has fallen back to that of a sharp edge"))


def _to_withdraw(request: Request, name: str | None) -> Entry:
    if name is None:
        if entry := latest_made(request.tools.entries(request.tool)):
            return entry
        raise InputError(f"{request.tool.id} has no entry to withdraw; `tool log` lists them")
    named = request.named_entries(name)
    if entry := next((each for each in reversed(named) if each.can_be_withdrawn), None):
        return entry
    entry = named[-1]
    if entry.status == "withdrawn":
        raise InputError(f"entry {entry.id} has been withdrawn already; `tool log` shows what stands")
    remedies = {
        "rename": "rename it back",
        "undo": "enter it again",
        "confirm": f"undo entry {entry.supersedes}",
    }
    raise InputError(f"entry {entry.id}, the {entry.in_words()}, cannot be withdrawn; {remedies[entry.kind]}")


def _join(request: Request, change: Entry) -> str:
    """The readings of the edge that came out go with the change, and one that has suggested it is in doubt again."""
    first = request.record(change.edge)
    request.tools.edge(request.tool)  # a retired tool has no next edge until now
    second = request.record(change.edge + 1)
    readings = [
        each for each in (*first.entries, *second.entries) if each.kind == "reading" and each.can_be_withdrawn
    ]
    # Where a change was reported twice, the edge did come out, whichever of the two is withdrawn.
    came_out = second.closed and second.cutting_time_s < HARDLY_CUT_S

    def rests_on_it(reading: Entry) -> bool:
        if reading.id > change.id:
            return not came_out and (reading.edge, reading.cutting_time_s) == (
                change.edge,
                change.cutting_time_s,
            )
        is_same_command = change.command_id is not None and reading.command_id == change.command_id
        return is_same_command and change.id - reading.id <= READINGS_OF_A_CHANGE

    gone = [each.but(status="withdrawn") for each in readings if rests_on_it(each)]
    doubted = [each.but(doubt=change.doubt) for each in readings if each.id == change.supersedes]
    entries = [
        *gone,
        *doubted,
        change.but(status="withdrawn"),
        request.entry(first, "undo", supersedes=change.id),
    ]
    whole = request.editor.join(request.tool, change.edge, entries, request.now_s)
    verb = "had" if whole.closed else "is in again, and has"
    said = f"edge {whole.number} {verb} cut for {whole.cutting_time_s / 60:.1f} min"
    if whole.closed:
        said += ", and the numbers of the later ones fall by one"
    return said + "".join(f". Its {each.in_words()} is withdrawn too" for each in gone)

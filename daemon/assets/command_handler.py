"""Applies each command once, and answers it."""

from collections.abc import Mapping, Sequence

from daemon.assets.alerts import AlertBook, closures, is_same_fault
from daemon.assets.asset import Asset
from daemon.core.commands import AlertAcknowledged, Command, SignatureReset, ToolLog, UnitCommand
from daemon.core.messages import Reply
from daemon.core.records import REMEMBERED_COMMANDS, Changes, CommandApplied
from daemon.core.results import FalseAlarm


class CommandHandler:
    """`digests` say what each earlier command held, by its id. An earlier release has stored none."""

    def __init__(
        self,
        tools: Asset,
        units: Asset,
        alerts: AlertBook,
        replies: Sequence[Reply],
        digests: Mapping[str, str],
    ) -> None:
        self._tools, self._units, self._alerts = tools, units, alerts
        self._applied = {reply.id: (reply, digests.get(reply.id or "")) for reply in replies}

    def remembers(self, command_id: str) -> bool:
        return command_id in self._applied

    def apply(self, command: Command, now_s: float, removed: Changes | None = None) -> Changes:
        """The last message is the reply. A command that was applied before gets its first reply again.

        `removed` has the signatures that the fast tier has dropped for this command, to be stored with the rest.
        """
        changes = removed or Changes()
        if command.id in self._applied:
            changes.messages.append(self._repeated_reply(command, now_s))
            return changes
        if isinstance(command, AlertAcknowledged):
            changes.extend(self._acknowledge(command, now_s))
        elif isinstance(command, SignatureReset):
            changes.messages.append(_reset_reply(command, now_s, ok=bool(changes)))
        else:
            asset = self._units if isinstance(command, UnitCommand) else self._tools
            changes.extend(asset.apply(command, now_s))
        if isinstance(reply := changes.messages[-1], Reply) and reply.ok and not isinstance(command, ToolLog):
            self._applied[reply.id] = reply, command.digest()
            if len(self._applied) > REMEMBERED_COMMANDS:
                del self._applied[next(iter(self._applied))]
            changes.records.append(CommandApplied(reply, command.digest()))
        return changes

    def _repeated_reply(self, command: Command, now_s: float) -> Reply:
        reply, digest = self._applied[command.id]
        if digest in (None, command.digest()):
            return reply
        refusal = f"the id {command.id!r} was used for another command, so this is not applied; give a new id"
        return Reply(run_time_s=now_s, id=command.id, ok=False, message=refusal)

    def _acknowledge(self, command: AlertAcknowledged, now_s: float) -> Changes:
        book, alert_id = self._alerts, command.alert_id
        alerts = book.open_with(alert_id)
        changes = book.close(alerts, "false_alarm" if command.false_alarm else "acknowledged", now_s)
        if command.false_alarm and not alerts:
            same = [each for each in book.closed if is_same_fault(each.id, alert_id)]
            alerts = same[-1:] if any(each.id == alert_id for each in same) else []
            changes = closures([each.id for each in alerts], "false_alarm", now_s)
        if command.false_alarm and alerts:
            changes.extend(self._tools.apply(FalseAlarm(command, alerts[-1]), now_s))
        message = f"alert {alert_id} {'is kept as a false alarm' if command.false_alarm else 'acknowledged'}"
        if not alerts:
            which = "recent" if command.false_alarm else "open"
            message = f"no {which} alert has the id {alert_id!r}; the status lists the open ones"
        changes.messages.append(Reply(run_time_s=now_s, id=command.id, ok=bool(alerts), message=message))
        return changes


def _reset_reply(command: SignatureReset, now_s: float, *, ok: bool) -> Reply:
    whose = f"tool {command.tool}" if command.tool else "any tool"
    whose += f" in program {command.program}" if command.program else ""
    done = f"what was learned of the loads of {whose} is reset; it is learned again from the next parts"
    refusal = f"no signature of {whose} has been learned; `tool list` shows the tools that have one"
    return Reply(run_time_s=now_s, id=command.id, ok=ok, message=done if ok else refusal)

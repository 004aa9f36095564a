"""Applies each command once, and answers it."""

from collections.abc import Iterable

from daemon.assets.alerts import AlertBook
from daemon.assets.asset import Asset
from daemon.core.commands import AlertAcknowledged, Command
from daemon.core.messages import Reply
from daemon.core.records import REMEMBERED_COMMANDS, Changes, CommandApplied


class CommandHandler:
    def __init__(self, tools: Asset, alerts: AlertBook, replies: Iterable[Reply]) -> None:
        self._tools, self._alerts = tools, alerts
        self._replies = {reply.id: reply for reply in replies}

    def apply(self, command: Command, now_s: float, closed: Changes | None = None) -> Changes:
        """The last message is the reply. A command that was applied before gets its first reply again.

        `closed` has the alerts that the fast tier has closed for this command, to be stored with the rest.
        """
        changes = closed or Changes()
        if command.id in self._replies:
            changes.messages.append(self._replies[command.id])
            return changes
        if isinstance(command, AlertAcknowledged):
            changes.extend(self._alerts.acknowledge(command.alert_id))
            done = f"alert {command.alert_id} acknowledged"
            refusal = f"no open alert has the id {command.alert_id!r}; the status lists the open ones"
            ok = bool(changes)
            changes.messages.append(
                Reply(run_time_s=now_s, id=command.id, ok=ok, message=done if ok else refusal)
            )
        else:
            changes.extend(self._tools.apply(command, now_s))
        if isinstance(reply := changes.messages[-1], Reply) and reply.ok:
            self._replies[reply.id] = reply
            if len(self._replies) > REMEMBERED_COMMANDS:
                del self._replies[next(iter(self._replies))]
            changes.records.append(CommandApplied(reply))
        return changes

"""Applies each command once, and answers it."""

from daemon.assets.alerts import AlertBook
from daemon.assets.tools.registry import ToolCrib
from daemon.core.commands import Command, ToolChanged, WearMeasured
from daemon.core.messages import Reply
from daemon.outputs.bus import Outputs
from drivers.errors import InputError

REMEMBERED_COMMANDS = 10_000


class CommandDesk:
    def __init__(self, crib: ToolCrib, alerts: AlertBook, outputs: Outputs) -> None:
        self._crib, self._alerts, self._outputs = crib, alerts, outputs
        stored = outputs.store.replies(REMEMBERED_COMMANDS) if outputs.store else []
        self._replies = {reply.id: reply for reply in stored}

    def apply(self, now_s: float, command: Command) -> Reply:
        """A command that was applied before gets its first answer again."""
        with self._outputs.together():
            reply = self._replies.get(command.id) or self._answer(now_s, command)
            self._outputs.send(reply)
        return reply

    def has_applied(self, command_id: str) -> bool:
        return command_id in self._replies

    def _answer(self, now_s: float, command: Command) -> Reply:
        try:
            reply = Reply(run_time_s=now_s, id=command.id, ok=True, message=self._carry_out(now_s, command))
        except InputError as error:
            return Reply(run_time_s=now_s, id=command.id, ok=False, message=str(error))
        self._remember(reply)
        return reply

    def _carry_out(self, now_s: float, command: Command) -> str:
        if isinstance(command, ToolChanged):
            return self._crib.change_tool(now_s, command.tool, command.vb_um)
        if isinstance(command, WearMeasured):
            return self._crib.measure(now_s, command.tool, command.vb_um, removed=command.removed)
        if not self._alerts.acknowledge(command.alert_id):
            raise InputError(f"no open alert has the id {command.alert_id!r}; the status lists the open ones")
        return f"alert {command.alert_id} acknowledged"

    def _remember(self, reply: Reply) -> None:
        self._replies[reply.id] = reply
        if len(self._replies) > REMEMBERED_COMMANDS:
            del self._replies[next(iter(self._replies))]
        self._outputs.save(lambda store: store.add_reply(reply))

"""The outputs that a configuration can ask for. A new one is one module and one entry here."""

from daemon.outputs.actions.output import ActionOutput
from daemon.outputs.history import HistoryWriter
from daemon.outputs.log import NoticeLog
from daemon.outputs.metrics import Metrics
from daemon.outputs.mqtt.output import MqttOutput, ReplayMqttOutput
from daemon.outputs.notify.output import NotifyOutput
from daemon.outputs.output import Output
from daemon.outputs.sparkplug.output import SparkplugOutput

SERVICE_OUTPUTS: list[type[Output]] = [
    ActionOutput,
    MqttOutput,
    SparkplugOutput,
    NotifyOutput,
    HistoryWriter,
    Metrics,
    NoticeLog,
]
# A replay tells of the past, so it never acts or notifies.
REPLAY_OUTPUTS: list[type[Output]] = [ReplayMqttOutput, HistoryWriter, NoticeLog]

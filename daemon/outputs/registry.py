"""The outputs that a configuration can ask for. A new one is one module and one entry here."""

from daemon.outputs.history import HistoryWriter
from daemon.outputs.log import NoticeLog
from daemon.outputs.metrics import Metrics
from daemon.outputs.mqtt.output import MqttOutput, ReplayMqttOutput
from daemon.outputs.output import Output

SERVICE_OUTPUTS: list[type[Output]] = [MqttOutput, HistoryWriter, Metrics, NoticeLog]
REPLAY_OUTPUTS: list[type[Output]] = [ReplayMqttOutput, HistoryWriter, NoticeLog]

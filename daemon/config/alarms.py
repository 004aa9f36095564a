"""[alarms]."""

from daemon.toml_file import Section


class AlarmsConfig(Section):
    pass

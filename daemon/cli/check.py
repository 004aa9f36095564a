"""`flankwatch check`."""

from daemon.cli.options import ConfigPath


def check(path: ConfigPath) -> None:
    """Validate a configuration, read each source for a moment and print what it gives."""
    from daemon.config import load_config
    from daemon.service.check import check_setup

    check_setup(load_config(path))

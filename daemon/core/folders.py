"""Where recordings and certificates go when the configuration does not say."""

import os
from pathlib import Path


def folder_for(name: str, config_folder: Path, store: Path | None) -> Path:
    """Beside the configuration if that can be written, which an installed service's cannot.

    Certificates that are there already stay in use, because the control trusts those.
    """
    beside = config_folder / name
    if beside.is_dir() and (name == "certificates" or os.access(beside, os.W_OK)):
        return beside
    if os.access(config_folder, os.W_OK) and not beside.exists():
        return beside
    if store:
        return store.parent / name
    if state := os.environ.get("STATE_DIRECTORY"):  # set by systemd
        return Path(state.partition(":")[0]) / name
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser() / "flankwatch" / name

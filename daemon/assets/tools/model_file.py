"""A wear model on disk."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from daemon.core.model_json import read_model, write_model
from estimators.wear import WearModel


def load_model(path: str | Path) -> WearModel:
    return read_model(Path(path), WearModel.from_dict, "learn")


def save_model(path: str | Path, model: WearModel, report: Mapping[str, Any] | None = None) -> None:
    """`report`, on how the model was learned, is kept in the file for people; loading passes over it."""
    write_model(Path(path), model.to_dict() | ({"report": report} if report else {}))

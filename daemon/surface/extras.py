"""The libraries that only photographs need."""

from importlib.util import find_spec

from drivers.errors import InputError

_LIBRARIES = {"images": {"PIL": "Pillow", "skimage": "scikit-image"}, "cnn": {"torch": "torch"}}


def has_extra(extra: str) -> bool:
    return all(map(find_spec, _LIBRARIES[extra]))


def require_extra(extra: str, purpose: str = "photographs") -> None:
    if not has_extra(extra):
        libraries = " and ".join(_LIBRARIES[extra].values())
        raise InputError(
            f'{purpose} need {libraries}; in the project\'s folder, install the extra with: pip install ".[{extra}]"'
        )

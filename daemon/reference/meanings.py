"""What each key and field means. The words stand in TOML files here, so that the service need not load them."""

import inspect
import tomllib
from functools import cache
from importlib.resources import files

from pydantic import BaseModel

PAGES = ("configuration", "topics")
Model = type[BaseModel]
Words = dict[str, str]  # by field, and under _heading, _about and _after for the model itself


@cache
def page_words(page: str) -> dict[str, Words]:
    return tomllib.loads((files("daemon.reference") / f"{page}.toml").read_text("utf-8"))


def words_of(model: type) -> Words:
    """A class is known by its name, and with its module's in front where two share one."""
    names = f"{model.__module__.rpartition('.')[2]}.{model.__name__}", model.__name__
    return next((page_words(page)[name] for name in names for page in PAGES if name in page_words(page)), {})


def declaring_class(model: Model, key: str) -> type:
    name = next(name for name, field in model.model_fields.items() if key == (field.alias or name))
    return next(base for base in model.__mro__ if name in inspect.get_annotations(base))


def meaning(model: Model, key: str) -> str | None:
    return next((words[key] for base in model.__mro__ if key in (words := words_of(base))), None)

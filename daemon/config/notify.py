"""[[notify]]."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from daemon.config.alert_filter import AlertFilter
from daemon.core.messages import AlertKind, Severity
from daemon.core.secrets import read_secret
from daemon.core.validation import FilePath, OneOrMore


class NotifyConfig(AlertFilter):
    url: Annotated[str, Field(min_length=1)] | None = Field(default=None, repr=False)
    url_env: Annotated[str, Field(min_length=1)] | None = None
    url_file: FilePath | None = None
    on: Annotated[list[Literal[AlertKind, "offline"]], Field(min_length=1), OneOrMore] | None = None
    severity: Severity = "warning"
    bundle_s: Annotated[float, Field(ge=0, le=86_400)] = 60.0
    unacknowledged_min: Annotated[float, Field(ge=0, le=10_080)] = 0.0

    @field_validator("url", mode="before")
    @classmethod
    def _check_url(cls, url: object) -> object:
        """The usual message would quote it."""
        if not isinstance(url, str | None):
            raise ValueError("it is not one text; give each URL a [[notify]] of its own")
        return url

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.url, self.url_env, self.url_file)) != 1:
            raise ValueError("give one of url, url_env and url_file")
        if self.url_env and "://" in self.url_env:
            raise ValueError("url_env holds a URL; put that in an environment variable, and its name here")
        return self

    @property
    def default_name(self) -> str:
        """It shows in logs and in the store, so it has no more of a URL than the scheme."""
        if self.url_file:
            return self.url_file.stem
        scheme, separator, _ = (self.url or "").partition("://")
        return self.url_env or (scheme if separator and scheme.isalnum() else "notify")

    def read_url(self) -> str:
        return (self.url or read_secret("url", self.url_env, self.url_file) or "").strip()

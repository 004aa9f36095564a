"""Secrets, which the configuration names and never holds."""

import os
from pathlib import Path

from drivers.errors import InputError
from drivers.text.decoding import read_text


def read_secret(key: str, variable: str | None, file: Path | None) -> str | None:
    """`key` is the option without its ending, as in "mqtt.password" for password_env and password_file."""
    if variable and file:
        raise InputError(f"{key}_env and {key}_file are both given; keep one")
    if variable:
        if not (secret := os.environ.get(variable)):
            # Not echoed: a common slip is to put the secret itself here.
            raise InputError(f"the environment variable that {key}_env names is not set; set it")
        return secret
    if file:
        if not (secret := read_text(file).strip("\r\n")):
            raise InputError(f"{file} is empty; put the secret of {key}_file in it")
        return secret
    return None

"""A session with an OPC UA server, and what to do when one fails."""

import asyncio
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from drivers.devices.device import DeviceError
from drivers.devices.opcua.security import Security

TIMEOUT_S = 4.0
DEFAULT_PORT = 4840
# A control may lock a user after some wrong passwords, and with that user its other clients.
FIRST_LOGIN_WAIT_S, LONGEST_LOGIN_WAIT_S = 30.0, 3600.0
SESSION_MS = 30_000  # A control allows few sessions, and keeps a lost one for this long.

_ADVICE = {
    ("UserAccessDenied", "IdentityToken", "NotReadable", "UserSignature"): (
        "set username and password_env to a user who may read (on a SINUMERIK, with SinuReadAll)"
    ),
    ("TimeInvalid",): "set the control's date and time",
    (
        "Certificate",
        "SecurityChecks",
    ): "on the control, move flankwatch's certificate from rejected to trusted",
    (
        "SecurityPolicy",
        "SecurityMode",
        "No matching endpoints",
    ): 'set security, as in security = "Basic256Sha256"',
    ("TooMany",): "the control has no session or subscription left; close another client",
}


class _Refusal(NamedTuple):
    message: str
    wait_s: float
    until_s: float


_REFUSALS: dict[tuple[str, Security], _Refusal] = {}  # shared by a control's source and its actions


def with_port(url: str) -> str:
    parts = urlsplit(url)
    return url if parts.port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:{DEFAULT_PORT}").geturl()


def server_label(url: str) -> str:
    return f"the OPC UA server at {url}"


@contextmanager
def session(
    url: str, security: Security, timeout_s: float = TIMEOUT_S
) -> Iterator[tuple[Any, asyncio.Runner]]:
    from asyncua import Client, ua

    url = with_port(url)
    if (refusal := _REFUSALS.get((url, security))) and time.monotonic() < refusal.until_s:
        raise DeviceError(refusal.message)
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # Its tracebacks only repeat the DeviceError.
    with asyncio.Runner() as runner:
        runner.get_loop().set_exception_handler(lambda loop, context: None)
        client = Client(url, timeout_s, timeout_s)
        client.session_timeout = SESSION_MS
        try:
            runner.run(security.apply(client, url))
            _log_in(client, runner, url, security)
            yield client, runner
        except (OSError, ua.UaError, asyncio.CancelledError) as error:
            raise explain(error, url, security) from None
        finally:
            with suppress(Exception, asyncio.CancelledError):
                runner.run(asyncio.wait_for(client.disconnect(), 1.0))


def _log_in(client: Any, runner: asyncio.Runner, url: str, security: Security) -> None:
    from asyncua import ua

    try:
        runner.run(client.connect())
    except ua.UaStatusCodeError as error:
        if not (
            security.username
            and any(word in type(error).__name__ for word in ("UserAccess", "IdentityToken"))
        ):
            raise
        last = _REFUSALS.get((url, security))
        wait_s = min(2 * last.wait_s, LONGEST_LOGIN_WAIT_S) if last else FIRST_LOGIN_WAIT_S
        message = f"{explain(error, url, security)}. So that it does not lock the user, the next try waits {wait_s:g} s"
        _REFUSALS[url, security] = _Refusal(message, wait_s, time.monotonic() + wait_s)
        raise DeviceError(message) from None
    _REFUSALS.pop((url, security), None)


def explain(error: BaseException, url: str, security: Security) -> DeviceError:
    error_text = f"{type(error).__name__}: {error}".removesuffix(": ")
    remedy = "check the url, the network, and that the control's OPC UA server is on and licensed"
    if security.policy:
        remedy += f", and trusts {security.certificate}"
    return DeviceError(f"{server_label(url)} failed ({error_text}); {advice(error_text) or remedy}")


def advice(error_text: str) -> str | None:
    return next(
        (remedy for words, remedy in _ADVICE.items() if any(word in error_text for word in words)), None
    )


async def find_node(client: Any, namespaces: list[str], ids: Sequence[str]) -> tuple[Any, Any]:
    """Returns the server's node and its value, or None and the reason why it cannot be read."""
    reason = "not found"
    for text in ids:
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            if uri not in namespaces:
                return None, f"no namespace {uri}"
            text = f"ns={namespaces.index(uri)};{rest}"
        remote = client.get_node(text)
        reading = await remote.read_data_value(raise_on_bad_status=False)
        reason = reading.StatusCode.name
        # Any other bad status concerns the present value, which may become good later.
        if not any(word in reason for word in ("NodeId", "AttributeId", "AccessDenied", "NotReadable")):
            return remote, reading.Value.Value if reading.Value else None
    return None, reason

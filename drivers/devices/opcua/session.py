"""A session with an OPC UA server, and what to do when one fails."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from drivers.devices.device import DeviceError
from drivers.devices.opcua.security import Security

TIMEOUT_S = 4.0
WATCHDOG_S = 2.0
SESSION_MS = 30_000  # A control allows few sessions, and keeps a lost one for this long.

_ADVICE = {
    ("UserAccessDenied", "IdentityToken", "NotReadable", "UserSignature"): (
        "set username and password_env to a user who may read (on a SINUMERIK, with SinuReadAll)"
    ),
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


def server_label(url: str) -> str:
    return f"the OPC UA server at {url}"


@contextmanager
def session(url: str, security: Security) -> Iterator[tuple[Any, asyncio.Runner]]:
    from asyncua import Client, ua

    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # Its tracebacks only repeat the DeviceError.
    with asyncio.Runner() as runner:
        runner.get_loop().set_exception_handler(lambda loop, context: None)
        client = Client(url, TIMEOUT_S, WATCHDOG_S)
        client.session_timeout = SESSION_MS
        try:
            runner.run(security.apply(client, url))
            runner.run(client.connect())
            yield client, runner
        except (OSError, ua.UaError, asyncio.CancelledError) as error:
            raise explain(error, url, security) from None
        finally:
            with suppress(Exception, asyncio.CancelledError):
                runner.run(asyncio.wait_for(client.disconnect(), 1.0))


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

"""Starts and stops the dashboard, on threads of its own."""

import asyncio
import logging
import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

from daemon.config.dashboard import DashboardConfig
from daemon.config.outputs import MqttConfig
from daemon.core.errors import RunError
from daemon.core.messages import topic_level
from daemon.dashboard.access import Access, is_loopback
from daemon.dashboard.plant import Plant
from daemon.dashboard.routes import Routes
from daemon.dashboard.subscriber import Subscriber
from drivers.errors import InputError

log = logging.getLogger(__name__)

DEFAULT_PORT = 8765


@contextmanager
def served_dashboard(
    settings: DashboardConfig, broker: MqttConfig, machine: str | None = None, plant: Plant | None = None
) -> Iterator[str]:
    """Serves the dashboard for `machine`, or for all machines on the broker, and yields its URL."""
    access, tls, plant = Access(settings), _tls_context(settings), plant or Plant()
    only = machine and topic_level(machine)
    subscriber = Subscriber(settings.mqtt or broker, plant, only or "+")
    application = Routes(plant, subscriber, access, settings.shift_ends, only).application()
    logging.getLogger("aiohttp.server").addFilter(_is_server_error)
    # The access log is off, because it would record a token that came in a URL.
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    with _listening_socket(settings) as listener, subscriber:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        host = socket.gethostname() if settings.host in ("0.0.0.0", "::") else host
        address = f"{'https' if tls else 'http'}://{host}:{listener.getsockname()[1]}/"
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, name="dashboard", daemon=True)
        thread.start()
        asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
        asyncio.run_coroutine_threadsafe(
            web.SockSite(runner, listener, ssl_context=tls).start(), loop
        ).result()
        log.info("dashboard on %s", address)
        if not (tls or is_loopback(settings.host)):
            log.warning("the dashboard's token crosses the network unencrypted; set dashboard.cert_file")
        try:
            yield address
        finally:
            with suppress(TimeoutError):
                asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result(timeout=3)
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


def _is_server_error(record: logging.LogRecord) -> bool:
    """Filters malformed HTTP requests out of the log: they get an error reply and need no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def _listening_socket(settings: DashboardConfig) -> socket.socket:
    """Binds the configured port. If none is configured, it tries the default port, then any free one."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    if settings.port is None:
        with suppress(OSError, UnicodeError, TypeError):
            return socket.create_server((settings.host, DEFAULT_PORT), family=family)
    try:
        return socket.create_server((settings.host, settings.port or 0), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise RunError(
            f"the dashboard cannot use port {settings.port or DEFAULT_PORT} of {settings.host} ({cause}); give another "
            "with --port, or correct its host"
        ) from None


def _tls_context(settings: DashboardConfig) -> ssl.SSLContext | None:
    if not settings.cert_file:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")  # This prevents a prompt.
    except OSError as error:
        raise InputError(
            f"{settings.cert_file} or its key cannot be used for TLS ({error.strerror}); give PEM files, the key "
            "without a passphrase"
        ) from None
    return context

"""Who may see the dashboard and act through it."""

import hmac
import ipaddress
import os
import socket
from contextlib import suppress
from importlib.resources import files
from urllib.parse import parse_qsl, urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from daemon.config.dashboard import DashboardConfig
from daemon.core.secrets import read_secret
from drivers.errors import InputError

TOKEN_VARIABLE = "FLANKWATCH_TOKEN"
SHORTEST_TOKEN = 12
SIGNED_IN_S = 400 * 86400  # The longest that browsers allow, as a wall screen has no keyboard.
_PUBLIC = ("/static/", "/login")
_TOKEN_HINT = "python -c 'import secrets; print(secrets.token_urlsafe())' makes one"


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return False


def _matches_secret(given: str, secret: str) -> bool:
    return hmac.compare_digest(*(text.encode(errors="replace") for text in (given, secret)))


class Access:
    def __init__(self, settings: DashboardConfig) -> None:
        named = read_secret("dashboard.token", settings.token_env, settings.token_file)
        self._token = (named or os.environ.get(TOKEN_VARIABLE, "")).strip()
        self._is_shared = not is_loopback(settings.host)
        if not self._token and (self._is_shared or settings.names):
            raise InputError(
                f"other computers could reach the dashboard on {', '.join(settings.names) or settings.host}, "
                f"so it needs a token; set {TOKEN_VARIABLE} or dashboard.token_file ({_TOKEN_HINT})"
            )
        if 0 < len(self._token) < SHORTEST_TOKEN:
            raise InputError(
                f"the dashboard's token is under {SHORTEST_TOKEN} characters long; {_TOKEN_HINT}"
            )
        computer = socket.gethostname()
        own = (settings.host, computer, f"{computer}.local") if self._is_shared else ()
        self._names = {name.lower() for name in (*own, *settings.names)}
        self._cookie = hmac.new(self._token.encode(errors="replace"), b"signed in", "sha256").hexdigest()
        # Cookies ignore ports, and one computer may serve several dashboards.
        self._cookie_name = f"flankwatch-{hmac.new(self._cookie.encode(), b'name', 'sha256').hexdigest()[:8]}"

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._is_allowed_host(request.headers.get("Host", "")):
            raise web.HTTPForbidden(
                text="This dashboard does not answer to that name. Use its address, or add the name to dashboard.names."
            )
        if (request.method not in ("GET", "HEAD") or request.path.startswith("/api/")) and _is_cross_site(
            request
        ):
            raise web.HTTPForbidden(
                text="A request from another site is refused. Use the dashboard's own page."
            )
        if request.path == "/" and "token" in request.query:
            return self._sign_in(request, request.query["token"])
        if request.path.startswith(_PUBLIC) or self._is_signed_in(request):
            return await handler(request)
        if request.path == "/":
            return _login_page("")
        raise web.HTTPUnauthorized(
            text="Sign in with the dashboard's token.", headers={"WWW-Authenticate": "Bearer"}
        )

    async def login(self, request: web.Request) -> web.Response:
        form = dict(parse_qsl((await request.read()).decode(errors="replace")))
        return self._sign_in(request, form.get("token", ""))

    def _is_allowed_host(self, header: str) -> bool:
        """Checks the Host header against DNS rebinding.

        A foreign name that resolves to this computer would give that site's scripts the dashboard's origin.
        """
        try:
            host = (urlsplit(f"//{header}").hostname or "").rstrip(".")
        except ValueError:
            return False
        return "@" not in header and (
            is_loopback(host) or host in self._names or (self._is_shared and _is_address(host))
        )

    def _is_signed_in(self, request: web.Request) -> bool:
        return (
            not self._token
            or _matches_secret(request.cookies.get(self._cookie_name, ""), self._cookie)
            or _matches_secret(request.headers.get("Authorization", ""), f"Bearer {self._token}")
        )

    def _sign_in(self, request: web.Request, token: str) -> web.Response:
        if self._token and not _matches_secret(token.strip(), self._token):
            return _login_page("That is not the token.")
        response = web.Response(status=303, headers={"Location": "./"})
        response.set_cookie(
            self._cookie_name,
            self._cookie,
            max_age=SIGNED_IN_S,
            httponly=True,
            samesite="Lax",
            secure=request.secure,
        )
        return response


def _is_cross_site(request: web.Request) -> bool:
    """Detects cross-site request forgery from the Origin and Sec-Fetch-Site headers.

    A client that is not a browser sends neither and passes, because another site cannot make it send a
    request.
    """
    origin, host = request.headers.get("Origin"), request.host.lower()
    is_foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
    return is_foreign or request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")


def _login_page(problem: str) -> web.Response:
    page = files("daemon.dashboard").joinpath("login.html").read_text("utf-8").replace("{problem}", problem)
    return web.Response(
        status=401, text=page, content_type="text/html", headers={"WWW-Authenticate": "Bearer"}
    )

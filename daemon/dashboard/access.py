"""Who may see the dashboard and act through it."""

import ipaddress
import re
import socket
from contextlib import suppress
from importlib.resources import files
from urllib.parse import parse_qsl, unquote, urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from daemon.config.dashboard import DashboardConfig
from daemon.dashboard.tokens import TOKEN_HINT, Token, matches_secret
from drivers.errors import InputError

TOKEN_VARIABLE, VIEWER_VARIABLE = "FLANKWATCH_TOKEN", "FLANKWATCH_VIEWER_TOKEN"
SIGNED_IN_S = 400 * 86400  # The longest that browsers allow, as a wall screen has no keyboard.
_PUBLIC = ("/static/", "/login", "/logout")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        return bool(ipaddress.ip_address(host))
    return False


class Access:
    """An operator may act and a viewer may only look. Without any token, everyone is an operator."""

    def __init__(self, settings: DashboardConfig) -> None:
        main = Token("dashboard.token", settings.token_env, settings.token_file, TOKEN_VARIABLE)
        viewer = Token(
            "dashboard.viewer_token", settings.viewer_token_env, settings.viewer_token_file, VIEWER_VARIABLE
        )
        self._top_role = "viewer" if settings.read_only else "operator"
        # A sign-in to a read-only dashboard must not count on an acting one that has the same token.
        self._tokens = [each for each in ((main, self._top_role), (viewer, "viewer")) if each[0].is_set]
        self._is_shared = not is_loopback(settings.host)
        self.has_token = bool(self._tokens)
        if not self._tokens and (self._is_shared or settings.names):
            raise InputError(
                f"other computers could reach the dashboard on {', '.join(settings.names) or settings.host}, "
                f"so it needs a token; set {TOKEN_VARIABLE} or dashboard.token_file ({TOKEN_HINT})"
            )
        if viewer.is_set and not settings.read_only and (not main.is_set or viewer.is_given(main.text)):
            raise InputError(
                f"the viewers' token needs another for the operators; set {TOKEN_VARIABLE} or "
                "dashboard.token_file to a different one, or set dashboard.read_only"
            )
        computer = socket.gethostname()
        own = (settings.host, computer, f"{computer}.local") if self._is_shared else ()
        self._names = {name.lower() for name in (*own, *settings.names)}

    def role(self, request: web.Request) -> str | None:
        """Returns None for someone who is not signed in, or whose token has changed since."""
        bearer = request.headers.get("Authorization", "").partition("Bearer ")[2]
        for token, role in self._tokens:
            if token.is_given(bearer):
                return role
            for signed_as in dict.fromkeys(("operator", role)) if token.text else ():
                name, value = token.cookie(signed_as)
                if matches_secret(request.cookies.get(name, ""), value):
                    return role
        return None if self._tokens else self._top_role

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
            # In an address a + means a space, but a token that has one is pasted as it is.
            as_typed = re.findall(r"(?:^|&)token=([^&]*)", request.rel_url.raw_query_string)
            return self._sign_in(request, request.query["token"], *map(unquote, as_typed[:1]))
        if request.path.startswith(_PUBLIC) or self.role(request):
            return await handler(request)
        if request.path == "/":
            return _login_page("")
        raise web.HTTPUnauthorized(
            text="Sign in with the dashboard's token.", headers={"WWW-Authenticate": "Bearer"}
        )

    async def login(self, request: web.Request) -> web.Response:
        if request.method != "POST":  # as after a reload, or from a bookmark
            return _to_the_page()
        form = dict(parse_qsl((await request.read()).decode(errors="replace")))
        return self._sign_in(request, form.get("token", ""))

    async def logout(self, _: web.Request) -> web.Response:
        response = _to_the_page()
        for token, _role in self._tokens:
            for role in ("operator", "viewer"):
                response.del_cookie(token.cookie(role)[0])
        return response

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

    def _sign_in(self, request: web.Request, *spellings: str) -> web.Response:
        """The browser keeps the address's fragment through the redirection, and with it the bookmark."""
        found = [each for each in self._tokens if any(map(each[0].is_given, spellings))]
        if self._tokens and not found:
            return _login_page("That is not the token.")
        response = _to_the_page()
        for token, role in found[:1]:
            response.set_cookie(
                *token.cookie(role), max_age=SIGNED_IN_S, httponly=True, samesite="Lax", secure=request.secure
            )
        return response


def _to_the_page() -> web.Response:
    return web.Response(status=303, headers={"Location": "./"})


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

"""Sends through Apprise. Its own messages can quote a URL's secrets, so none of them is passed on."""

import logging
import re
from typing import Any

from daemon.config.notify import NotifyConfig
from daemon.core.errors import RunError
from daemon.outputs.notify.wording import Text
from drivers.errors import InputError

LONGEST_SEND_S = 30.0
_TYPES = {"critical": "failure", "info": "info", "success": "success"}
# These services ring whoever follows an @, also in plain text.
_MENTIONING = ("Discord", "Guilded", "Mattermost", "Rocket.Chat", "Zulip", "Matrix", "Telegram")


class Sender:
    def __init__(self, settings: NotifyConfig) -> None:
        import apprise

        for library in ("apprise", "urllib3"):
            logger = logging.getLogger(library)
            logger.addHandler(logging.NullHandler())
            logger.propagate = False
        asset = apprise.AppriseAsset(
            app_id="flankwatch",
            app_desc="flankwatch",
            app_url="",
            image_url_mask="",
            image_url_logo="",
            async_mode=False,
            service_timeout=LONGEST_SEND_S,
        )
        url = settings.read_url()
        service: Any = apprise.Apprise.instantiate(url, asset=asset) if "://" in url else None
        if service is None:
            raise InputError(
                "Apprise does not take this URL; write it like mailto://user:password@host?to=you, "
                "or json://host:port/path for a webhook (jsons:// for https)"
            )
        self._apprise = apprise.Apprise(asset=asset)
        self._apprise.add(service)
        self.service_name = str(service.service_name)
        self.shows_secret = settings.url is not None and service.url(privacy=True) != service.url()

    def send(self, text: Text) -> None:
        """Raises a RunError unless the service has taken it."""
        body = text.body.replace("@", "@\u200b") if self.service_name in _MENTIONING else text.body
        result = self._apprise.notify(
            body, text.title, _TYPES.get(text.severity, "warning"), body_format="text"
        )
        if not result:
            said = " ".join(entry.message for entry in result.logs())
            if status := re.search(r"error=(\d{3})\b", said):
                raise RunError(
                    f"the service answers with HTTP status {status[1]}; check the URL and its token"
                )
            raise RunError(
                "the service is not reached, or refuses it; check the network, the URL and its login"
            )

"""The OPC UA client's credentials, and the server certificate that it trusts."""

import hashlib
import os
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from drivers.devices.device import DeviceError
from drivers.devices.opcua.certificates import (
    APPLICATION_URI,
    new_client_certificate,
    own_certificate,
    without_defaults,
)

POLICIES = ("Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "Basic256Sha256")
# Makes a control's source and its actions, which start together, share one certificate.
_MAKING = threading.Lock()


@dataclass(frozen=True)
class Security:
    """The security settings of an OPC UA connection.

    Without a `server_certificate`, the first one seen is kept in `folder` and pinned (trust on first use).
    """

    policy: str | None = None
    folder: Path = Path()
    server_certificate: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    certificate_login: bool = False

    @property
    def certificate(self) -> Path:
        return self.folder / "client.der"

    async def apply(self, client: Any, url: str) -> None:
        from asyncua import ua
        from asyncua.crypto import security_policies

        client.application_uri, client.name, client.description = APPLICATION_URI, "flankwatch", "flankwatch"
        if self.username:
            client.set_user(self.username)
            client.set_password(self.password or "")
            _forgive_defaults(client)
        if self.policy is None:
            return
        policy = getattr(security_policies, f"SecurityPolicy{self.policy}")
        endpoints = await client.connect_and_get_server_endpoints()
        encrypted = [each for each in endpoints if each.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt]
        matching = [each for each in encrypted if each.SecurityPolicyUri == policy.URI]
        if not matching:
            offered = {each.SecurityPolicyUri.rpartition("#")[2].replace("_", "") for each in encrypted}
            is_open = any(each.SecurityMode == ua.MessageSecurityMode.None_ for each in endpoints)
            usable = ", ".join([each for each in POLICIES if each in offered] or ["none"] * is_open)
            remedy = (
                f"set security to one of: {usable}"
                if usable
                else "on the control, allow Basic256Sha256 with SignAndEncrypt"
            )
            raise DeviceError(f"{url} does not offer {self.policy}; {remedy}")
        try:
            with _MAKING:
                trusted, key = self._trusted(url, own_certificate(matching[0].ServerCertificate)), self._key()
            await client.set_security(
                policy, self.certificate, key, server_certificate=without_defaults(trusted)
            )
            client.security_policy.peer_certificate = (
                trusted  # Thumbprints and signatures cover its very bytes.
            )
            if self.certificate_login:
                await client.load_client_certificate(self.certificate)
                await client.load_private_key(key)
        except (OSError, ValueError) as error:
            raise DeviceError(
                f"a certificate for {url} cannot be used ({error}); check the file and its permissions, "
                "or set certificate_folder to one that the service may write"
            ) from None

    def _trusted(self, url: str, presented: bytes) -> bytes:
        address = urlsplit(url)
        path = self.server_certificate or self.folder / quote(
            f"server-{address.hostname}-{address.port}.der", safe=""
        )
        if not (self.server_certificate or path.exists()):
            _write_private(path, presented)
        if own_certificate(path.read_bytes()) != presented:
            raise DeviceError(
                f"{url} shows another certificate (SHA-256 {hashlib.sha256(presented).hexdigest()}) than {path}; "
                "if the control's was renewed, replace that file"
            )
        return presented

    def _key(self) -> Path:
        path = self.folder / "client-key.pem"
        if not (path.exists() and self.certificate.exists()):
            key, certificate = new_client_certificate()
            _write_private(path, key)
            _write_private(self.certificate, certificate)
        return path


def _forgive_defaults(client: Any) -> None:
    """asyncua reads the server's certificate once more, to encrypt the password for it."""
    encrypt = client._encrypt_password

    def encrypt_password(password: str, policy_uri: str) -> Any:
        policy = client.security_policy
        presented, policy.peer_certificate = (
            policy.peer_certificate,
            without_defaults(policy.peer_certificate),
        )
        try:
            return encrypt(password, policy_uri)
        finally:
            policy.peer_certificate = presented

    client._encrypt_password = encrypt_password


def _write_private(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.touch(mode=0o600)
    draft.write_bytes(content)
    draft.replace(path)

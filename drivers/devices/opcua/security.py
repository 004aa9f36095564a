"""The OPC UA client's credentials, and the server certificate that it trusts."""

import hashlib
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from drivers.devices.device import DeviceError

APPLICATION_URI = "urn:flankwatch:client"
# The client's certificate lasts long, because a renewed one must be trusted on the control again.
VALID_DAYS = 20 * 365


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
        if self.policy is None:
            return
        policy = getattr(security_policies, f"SecurityPolicy{self.policy}")
        endpoints = await client.connect_and_get_server_endpoints()
        encrypted = [each for each in endpoints if each.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt]
        matching = [each for each in encrypted if each.SecurityPolicyUri == policy.URI]
        if not matching:
            offered = sorted(
                {each.SecurityPolicyUri.rpartition("#")[2].replace("_", "") for each in encrypted}
            )
            raise DeviceError(
                f"{url} does not offer {self.policy}; set security to one of: {', '.join(offered) or 'none'}"
            )
        try:
            trusted, key = self._trusted(url, _first_of_chain(matching[0].ServerCertificate)), self._key()
            await client.set_security(policy, self.certificate, key, server_certificate=trusted)
            if self.certificate_login:
                await client.load_client_certificate(self.certificate)
                await client.load_private_key(key)
        except (OSError, ValueError) as error:
            raise DeviceError(
                f"a certificate for {url} cannot be used ({error}); check the file and its permissions",
                permanent=True,
            ) from None

    def _trusted(self, url: str, presented: bytes) -> bytes:
        from cryptography import x509
        from cryptography.hazmat.primitives.serialization import Encoding

        address = urlsplit(url)
        path = self.server_certificate or self.folder / quote(
            f"server-{address.hostname}-{address.port}.der", safe=""
        )
        if not (self.server_certificate or path.exists()):
            _write_private(path, presented)
        pinned = path.read_bytes()
        if b"-----BEGIN" in pinned:
            pinned = x509.load_pem_x509_certificate(pinned).public_bytes(Encoding.DER)
        if _first_of_chain(pinned) != presented:
            raise DeviceError(
                f"{url} shows another certificate (SHA-256 {hashlib.sha256(presented).hexdigest()}) than {path}; "
                "if the control's was renewed, replace that file"
            )
        return presented

    def _key(self) -> Path:
        from asyncua.crypto import cert_gen
        from cryptography import x509
        from cryptography.hazmat.primitives.serialization import Encoding
        from cryptography.x509.oid import ExtendedKeyUsageOID

        path = self.folder / "client-key.pem"
        if not (path.exists() and self.certificate.exists()):
            key = cert_gen.generate_private_key()
            names = [x509.UniformResourceIdentifier(APPLICATION_URI), x509.DNSName(socket.gethostname())]
            uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
            certificate = cert_gen.generate_self_signed_app_certificate(
                key, "flankwatch", {}, names, uses, VALID_DAYS
            )
            _write_private(path, cert_gen.dump_private_key_as_pem(key))
            _write_private(self.certificate, certificate.public_bytes(Encoding.DER))
        return path


def _first_of_chain(der: bytes) -> bytes:
    """Returns the server's own certificate without the issuers that it may append.

    A certificate is one DER sequence, whose length takes two bytes.
    """
    return der[: 4 + int.from_bytes(der[2:4])]


def _write_private(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.touch(mode=0o600)
    draft.write_bytes(content)
    draft.replace(path)

"""Makes the client's certificate, and reads a server's however it is written."""

import base64
import re
import socket
from datetime import UTC, datetime

APPLICATION_URI = "urn:flankwatch:client"
# It lasts long, because a renewed one must be trusted on the control again. It begins long ago, because a
# control's clock is often wrong by years.
VALID_DAYS = 20 * 365
VALID_FROM = datetime(1990, 1, 1, tzinfo=UTC)
_CONSTRUCTED = 0x20
_FALSE = b"\x01\x01\x00"


def new_client_certificate() -> tuple[bytes, bytes]:
    """Returns the key as PEM and the certificate as DER."""
    from asyncua.crypto import cert_gen
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.x509.oid import ExtendedKeyUsageOID

    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(APPLICATION_URI), x509.DNSName(socket.gethostname())]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
    model = cert_gen.generate_self_signed_app_certificate(key, "flankwatch", {}, names, uses, VALID_DAYS)
    builder = x509.CertificateBuilder(
        model.issuer, model.subject, key.public_key(), model.serial_number, extensions=list(model.extensions)
    )
    certificate = (
        builder.not_valid_before(VALID_FROM)
        .not_valid_after(model.not_valid_after_utc)
        .sign(key, hashes.SHA256())
    )
    return cert_gen.dump_private_key_as_pem(key), certificate.public_bytes(serialization.Encoding.DER)


def own_certificate(content: bytes) -> bytes:
    """Returns the first certificate of a PEM or DER file as DER, without the issuers that may follow it."""
    if pem := re.search(rb"-----BEGIN CERTIFICATE-----(.*?)-----END", content, re.DOTALL):
        content = base64.b64decode(pem[1])
    return content[: _extent(content, 0)[1]]


def without_defaults(der: bytes) -> bytes:
    """Drops each `critical = false`, which DER forbids, SINUMERIK 4.7 writes, and the cryptography library refuses.

    The result is good for its public key alone, as its signature no longer fits.
    """
    kept, at = b"", 0
    while at < len(der):
        start, end = _extent(der, at)
        if der[at] & _CONSTRUCTED:
            content = without_defaults(der[start:end])
            kept += der[at : at + 1] + _length(len(content)) + content
        elif der[at:end] != _FALSE:
            kept += der[at:end]
        at = end
    return kept


def _extent(der: bytes, at: int) -> tuple[int, int]:
    """Returns where the content of the element at this place starts and ends."""
    first = der[at + 1] if at + 1 < len(der) else 0
    start = at + 2 + (first & 0x7F if first & 0x80 else 0)
    if (end := start + (int.from_bytes(der[at + 2 : start]) if first & 0x80 else first)) > len(der):
        raise ValueError("it is cut short, or is no certificate")
    return start, end


def _length(size: int) -> bytes:
    digits = size.to_bytes(max(1, (size.bit_length() + 7) // 8))
    return digits if size < 0x80 else bytes([0x80 | len(digits)]) + digits

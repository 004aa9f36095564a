"""A control on asyncua's server, with a password and a certificate of the kind that real ones have."""

from asyncua import ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.sync import Server
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding

SPEED, FEED, UNIT = (
    f"/Channel/{path}"
    for path in ("Spindle/actSpeed[u1,1]", "State/actFeedRateIpo[u1]", "State/feedRateIpoUnit[u1]")
)


class Control:
    def __init__(self, port):
        self.server, self.nodes, self.logins = Server(), {}, []
        self.server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
        self.index = self.server.register_namespace("SinumerikVarProvider")
        self.inner = self.server.aio_obj
        self.inner.iserver.user_manager = self

    def get_user(self, iserver, username=None, password=None, certificate=None):
        if username:
            self.logins.append(password)
        return User(role=UserRole.User) if password in (None, "secret") else None

    def set(self, path, value):
        if path not in self.nodes:
            self.nodes[path] = self.server.nodes.objects.add_variable(ua.NodeId(path, self.index), "v", value)
        self.nodes[path].write_value(value)


def spelled_out_certificate():
    """A well-signed certificate in which one extension says critical = false, as a SINUMERIK 4.7's does."""
    key, names = (
        cert_gen.generate_private_key(),
        [x509.UniformResourceIdentifier("urn:freeopcua:python:server")],
    )
    model = cert_gen.generate_self_signed_app_certificate(key, "cnc", {}, names, [x509.OID_SERVER_AUTH])
    extensions = [
        x509.Extension(each.oid, index == 0, each.value) for index, each in enumerate(model.extensions)
    ]
    dates = model.not_valid_before_utc.replace(tzinfo=None), model.not_valid_after_utc.replace(tzinfo=None)
    builder = x509.CertificateBuilder(model.issuer, model.subject, key.public_key(), 1, *dates, extensions)
    critical = builder.sign(key, hashes.SHA256())
    marks = bytes.fromhex("551d0e 0101ff"), bytes.fromhex("551d0e 010100")
    signature = key.sign(critical.tbs_certificate_bytes.replace(*marks), padding.PKCS1v15(), hashes.SHA256())
    return (
        key,
        critical,
        critical.public_bytes(serialization.Encoding.DER)
        .replace(*marks)
        .replace(critical.signature, signature),
    )

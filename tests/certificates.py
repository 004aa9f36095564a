"""An authority, a stranger, a server on loopback (broker) and a client (mill)."""

import subprocess


def make_certificates(folder):
    def issue(name, *words):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
        request = ["openssl", "req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *words]
        subprocess.run(request, cwd=folder, check=True, capture_output=True)

    for name in ("ca", "stranger"):
        issue(name, "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    issue("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    issue("mill", *signed)

"""The ports on which tests and benchmarks start their servers."""

import socket
from pathlib import Path

import pytest

from benchmarks.rig import find_free_port


def test_a_port_goes_to_no_outgoing_connection_and_to_no_other_test():
    first_outgoing = int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])
    port = find_free_port()
    assert port < first_outgoing
    with socket.socket(type=socket.SOCK_DGRAM) as other, pytest.raises(OSError, match="in use"):
        other.bind(("127.0.0.1", port))
    socket.create_server(("127.0.0.1", port)).close()

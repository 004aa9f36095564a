"""A TCP relay on loopback that can hold back all bytes, as a busy control or a loose cable does."""

import socket
import threading
from contextlib import contextmanager, suppress


@contextmanager
def relay(target_port):
    """Yields its port, and an event that is set while bytes flow."""
    flowing, sockets = threading.Event(), [socket.create_server(("127.0.0.1", 0))]
    flowing.set()

    def pass_on(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                flowing.wait()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while True:
                pair = sockets[0].accept()[0], socket.create_connection(("127.0.0.1", target_port))
                sockets.extend(pair)
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=pass_on, args=ends, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield sockets[0].getsockname()[1], flowing
    finally:
        flowing.set()
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

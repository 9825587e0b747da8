"""A loopback relay to a test server, which can go away in the middle of an answer."""

import contextlib
import select
import socket
import threading


@contextlib.contextmanager
def relay(host, port, *, cut_after):
    """Gives the port to connect to. The connection is dropped once that many bytes have come back."""
    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(30)

    def carry():
        with (
            contextlib.suppress(OSError),
            listener.accept()[0] as client,
            socket.create_connection((host, port)) as server,
        ):
            left = cut_after
            while left > 0:
                for end in select.select([client, server], [], [])[0]:
                    if not (data := end.recv(8192)):
                        return
                    (server if end is client else client).sendall(data)
                    left -= len(data) * (end is server)

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    with listener:
        yield listener.getsockname()[1]
    thread.join(5)

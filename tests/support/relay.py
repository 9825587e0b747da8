"""A loopback relay to a test's own server, which can go away and come back."""

import contextlib
import select
import socket
import socketserver
import threading


class Relay(socketserver.ThreadingTCPServer):
    """Drops every connection while `is_up` is false, and any one that has brought back `cut_after` bytes."""

    daemon_threads = True

    def __init__(self, host, port, cut_after=float("inf")):
        super().__init__(("127.0.0.1", 0), _Carrier)
        self.target, self.cut_after, self.is_up, self.port = (host, port), cut_after, True, self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.is_up = False
        self.shutdown()
        self.server_close()


class _Carrier(socketserver.BaseRequestHandler):
    def handle(self):
        left = self.server.cut_after
        with contextlib.suppress(OSError), socket.create_connection(self.server.target) as server:
            while left > 0:
                ready = select.select([self.request, server], [], [], 0.1)[0]
                if not self.server.is_up:
                    return
                for end in ready:
                    if not (data := end.recv(8192)):
                        return
                    (self.request if end is server else server).sendall(data)
                    left -= len(data) * (end is server)

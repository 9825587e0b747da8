"""The real server, on a free loopback port."""

import contextlib
import os
import socket
import subprocess
import time
import urllib.request

from tests.support.company import FIELDREL


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(command, port, health="/healthz", env=None, **options):
    address = f"http://127.0.0.1:{port}"
    with subprocess.Popen(list(map(str, command)), env=os.environ | (env or {}), **options) as process:
        try:
            for _ in range(900):
                assert process.poll() is None, "the server stopped"
                with contextlib.suppress(OSError), urllib.request.urlopen(address + health, timeout=30):
                    break
                time.sleep(0.1)
            yield address
        finally:
            process.terminate()


def serving(company, workers=1, **options):
    port = free_port()
    return running([*FIELDREL, "serve", "--port", port, "--workers", workers, "--db", company.url], port, **options)

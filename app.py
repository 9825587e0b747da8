"""The WSGI entry: `gunicorn app:server`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy is imported; `fieldrel.cli.main` says why

from fieldrel.web.app import create_app

app = create_app()
server = app.server

"""The WSGI entry: `gunicorn app:server`."""

from fieldrel.web.app import create_app

app = create_app()
server = app.server

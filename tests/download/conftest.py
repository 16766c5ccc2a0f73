"""An archive on 127.0.0.1. No test here may reach any other host."""

import http.server
import threading
from urllib.parse import urlsplit

import pytest
import requests


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves `server.files`: bytes, a status, or bytes with a length that they do not have."""

    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.files.get(self.path, 404)
        if isinstance(answer, int):
            self.send_response(answer)
            for header in self.server.error_headers.items():
                self.send_header(*header)
            self.end_headers()
            return
        content, length = answer if isinstance(answer, tuple) else (answer, len(answer))
        self.send_response(200)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def archive(monkeypatch):
    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.asked, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
    server.error_headers = {}
    send = requests.Session.send

    def send_only_here(session, request, **options):
        assert urlsplit(request.url).netloc == urlsplit(server.url).netloc
        return send(session, request, **options | {"proxies": {}})

    monkeypatch.setattr(requests.Session, "send", send_only_here)
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    yield server
    server.shutdown()
    server.server_close()
    thread.join()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "données"


@pytest.fixture
def fetch(command, archive, out):
    return lambda *arguments: command("fetch", *arguments, "--out", out, "--base-url", archive.url + "/")

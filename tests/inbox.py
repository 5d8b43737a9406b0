"""A server on loopback that takes apprise's notifications, and heartbeats."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cr3t-t0ken"


class Inbox(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages, self.heartbeats, self.status = [], 0, 200
        self.url = f"json://127.0.0.1:{self.server_port}/{SECRET}"
        self.environment = {
            "TABLESMITH_NOTIFY": self.url,
            "TABLESMITH_HEARTBEAT": self.url.replace("json:", "http:"),
        }
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def titles(self):
        """Without the project's name."""
        return [message["title"].partition(": ")[2] for message in self.messages]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.heartbeats += 1
        self._answer()

    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.messages.append(message)
        self._answer()

    def _answer(self):
        self.send_response(self.server.status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass

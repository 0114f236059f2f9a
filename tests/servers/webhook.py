"""An HTTP server that keeps what is posted to it."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


class Webhook(ThreadingHTTPServer):
    """Set `status` to answer with an error. Clear `awake` to make requests hang."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.status = 200
        self.awake = threading.Event()
        self.awake.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.awake.set()
        self.shutdown()
        self.server_close()

    def notified(self, *labels):
        """For each of Alertmanager's notifications, its alerts as (status, *labels)."""
        return [
            sorted((alert["status"], *map(alert["labels"].get, labels)) for alert in request.body["alerts"])
            for request in list(self.requests)
        ]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.status
        self.server.requests.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
        self.server.awake.wait()
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass

"""A real Alertmanager and a real Prometheus, on the files in deploy/."""

import json
import shutil
import socket
import subprocess
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import yaml

from tests.support import ROOT, free_port, need, wait_for


def program(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    need(path, f"{names[0]} is not installed")
    return path


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=30) as answer:
        return answer.read()


class Server:
    """A process that listens at `url`, and that can be stopped and started again there."""

    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"
        self.log = folder / "log"
        self.command = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        try:
            wait_for(self._answers, f"{self.command[0]} to start")
        except BaseException:
            self.kill()
            raise

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def probe(self):
        socket.create_connection(("127.0.0.1", self.port)).close()

    def _answers(self):
        assert self.process.poll() is None, f"{self.command[0]} stopped:\n{self.log.read_text()[-3000:]}"
        try:
            self.probe()
        except OSError:
            return False
        return True


class Alertmanager(Server):
    """The shipped routing, with shorter waits and the control room on `webhook`."""

    def __init__(self, folder, webhook=None, group_wait="1s", web=None, resolved=True):
        super().__init__(folder)
        config = yaml.safe_load((ROOT / "deploy/alertmanager/alertmanager.yml").read_text())
        config["route"] |= {"group_wait": group_wait, "group_interval": "1s"}
        if webhook:
            config["receivers"][0]["webhook_configs"] = [{"url": webhook.url, "send_resolved": resolved}]
        (folder / "config.yml").write_text(yaml.safe_dump(config))
        (folder / "web.yml").write_text(yaml.safe_dump(web or {}))
        self.command = [
            program("prometheus-alertmanager", "alertmanager"),
            f"--config.file={folder / 'config.yml'}",
            f"--web.config.file={folder / 'web.yml'}",
            f"--storage.path={folder}",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
        ]

    def alerts(self):
        """Those that fire now."""
        return json.loads(get(f"{self.url}/api/v2/alerts"))


class Prometheus(Server):
    """The shipped config and rules, scraping `targets` every second."""

    def __init__(self, folder, *targets, alertmanager=None):
        super().__init__(folder)
        config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
        receivers = [{"static_configs": [{"targets": [alertmanager.address]}]}] if alertmanager else []
        config["alerting"] = {"alertmanagers": receivers}
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["scrape_configs"][0]["static_configs"] = [{"targets": list(targets)}]
        (folder / "config.yml").write_text(yaml.safe_dump(config))
        shutil.copy(ROOT / "deploy/prometheus/rules.yml", folder)
        self.command = [
            program("prometheus"),
            f"--config.file={folder / 'config.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={self.address}",
        ]

    def probe(self):
        get(f"{self.url}/-/ready")

    def api(self, path, **parameters):
        return json.loads(get(f"{self.url}/api/v1/{path}?{urlencode(parameters)}"))["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]

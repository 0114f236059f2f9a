"""What the service's benchmarks share: a real broker, the default settings, and a process's use of the machine."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

from streams.kafka.settings import KafkaSettings
from tests.kafka.rig import Rig
from tests.servers.kafka import Broker


@contextmanager
def default_rig():
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder, "kafka")) as broker,
        Rig(broker, Path(folder)) as rig,
    ):
        usual = KafkaSettings()
        rig.configure(kafka={"partitions": usual.partitions, "session_timeout_seconds": usual.session_timeout_seconds})
        yield rig


def cpu_seconds(process):
    """Linux only, like `memory`."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory(process, field="VmRSS"):
    """In bytes: resident now, or at its highest with `VmHWM`."""
    return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split(f"{field}:")[1].split()[0])

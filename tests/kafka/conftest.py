import pytest

from tests.kafka.rig import Rig
from tests.servers.kafka import Broker


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as rig:
        yield rig
    for log in tmp_path.glob("run-*.log"):
        print(log.read_text()[-3000:])  # pytest shows it after a failure

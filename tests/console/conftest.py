import shutil

import pytest

from curvewatch.config import Config
from curvewatch.console.sources.state_file import StateFileSource
from curvewatch.console.web.access import AccessSettings
from curvewatch.console.web.app import create_app
from curvewatch.console.web.sessions import Sessions
from curvewatch.results.trace import records_table
from streams.files.writers import write_records
from tests.console.support import FLAGS, records
from tests.servers.kafka import Broker
from tests.support import curvewatch


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    write_records(records_table(records()), folder / "scada.csv")
    flags = *FLAGS, "--state", folder / "farm.state", "--out", folder, "--no-report", "--jobs", 1
    done = curvewatch("replay", folder / "scada.csv", *flags)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def state(replayed, tmp_path):
    """A state file of this test's own."""
    return shutil.copy(replayed / "farm.state", tmp_path / "farm.state")


@pytest.fixture
def open_client(state, tmp_path):
    """Makes a client of a console on that file, in this process. It takes the flags that set who may connect."""

    def open_client(**access):
        source = StateFileSource(state, Config())
        return create_app(source, AccessSettings(**access), Sessions(tmp_path / "index")).test_client()

    return open_client


@pytest.fixture
def client(open_client):
    return open_client()

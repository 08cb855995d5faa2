import itertools
from contextlib import contextmanager

import pytest

from tests.server.rig import QUICK
from tests.support.forked import ForkedService
from tests.support.postgres import Postgres
from tests.support.replicas import Replica

_numbers = itertools.count()


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    with ForkedService(tmp_path_factory.mktemp("service")) as running:
        yield running
        assert running.stop() == 0
        assert_no_errors(running)


@pytest.fixture(scope="package")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """An empty store of each kind."""
    is_file = request.param == "sqlite"
    return (
        str(tmp_path / "plantmark.db")
        if is_file
        else request.getfixturevalue("postgres").new_database()
    )


@pytest.fixture(scope="package")
def replicas(postgres, tmp_path_factory):
    """Two replicas on one database. A test may kill them, but leaves them running."""
    with two_replicas(postgres, tmp_path_factory.mktemp("replicas")) as pair:
        yield pair


@contextmanager
def two_replicas(postgres, folder, **options):
    store = postgres.new_database()
    with (
        ForkedService(folder, store=store, **options) as a,
        ForkedService(folder, store=store, admin_token=a.admin_token, **options) as b,
    ):
        yield a, b
        assert_no_errors(a)
        assert_no_errors(b)


@pytest.fixture
def partitionable(postgres, tmp_path):
    """The URL of a database, and two replicas on it whose links can be cut."""
    url, patient = postgres.new_database(), {"WAIT_SECONDS": 10}
    with (
        Replica(tmp_path, url, "secret", constants=patient) as a,
        Replica(tmp_path, url, "secret", constants=patient) as b,
    ):
        yield url, a, b
        assert_no_errors(a.service)
        assert_no_errors(b.service)


def assert_no_errors(service):
    assert [line for line in service.logs() if "exception" in line] == []


@pytest.fixture
def name():
    """A plant id that no other test has."""
    return f"plant-{next(_numbers)}"


@pytest.fixture
def plant(service, name):
    service.put_plant(name, QUICK)
    return name

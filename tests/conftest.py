import os
import shutil
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import pytest
from argon2 import PasswordHasher
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    meaning = "postgresql runs the tests that have a `rig` again, on that engine"
    parser.addoption("--store", choices=["sqlite", "postgresql"], default="sqlite", help=meaning)


def pytest_collection_modifyitems(config, items):
    if config.getoption("--store") == "postgresql":
        with_rig = (item for item in items if "rig" in getattr(item, "fixturenames", ()))
        items[:] = [item for item in with_rig if not item.get_closest_marker("sqlite_only")]


def _missing(name):
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


@pytest.fixture(scope="session")
def start_postgres():
    from tests.support.postgres import Postgres, programs

    if not programs():
        _missing("PostgreSQL's server")
    return partial(Postgres, fsync="off", shared_buffers="32MB", autovacuum="off")


@pytest.fixture(scope="session")
def postgres(start_postgres):
    with closing(start_postgres()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """An empty store on each engine."""
    if request.param == "sqlite":
        return tmp_path / "tlmau.db"
    return request.getfixturevalue("postgres").new_store()


@pytest.fixture
def rig(request, tmp_path):
    from tests.support.rig import Rig

    on_sqlite = request.config.getoption("--store") == "sqlite"
    rig = Rig(tmp_path, None if on_sqlite else request.getfixturevalue("postgres").new_store())
    yield rig
    rig.close()


@pytest.fixture
def program():
    """Return a system program's path. Without it the test is skipped, or in CI fails."""

    return lambda name: shutil.which(name) or _missing(name)


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """PEM files: `authority` has signed `server` for 127.0.0.1, and `misnamed` for another host."""
    import trustme

    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "authority.pem")
    for name, host in (("server", "127.0.0.1"), ("misnamed", "gateway.example")):
        pem = authority.issue_cert(host).private_key_and_cert_chain_pem
        pem.write_to_path(folder / f"{name}.pem")
    return SimpleNamespace(**{path.stem: path for path in folder.iterdir()})


@pytest.fixture(scope="session", autouse=True)
def cheap_hashes():
    """A hash names its own cost, so the unit checks these by its usual code, only sooner."""
    from tlmau.access import passwords

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passwords, "_HASHER", PasswordHasher(1, 8, 1))
        yield

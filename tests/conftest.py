import os
import shutil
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


@pytest.fixture
def rig(tmp_path):
    from tests.support.rig import Rig

    rig = Rig(tmp_path)
    yield rig
    rig.close()


@pytest.fixture
def program():
    """Return a system program's path. Without it the test is skipped, or in CI fails."""

    def find(name):
        if path := shutil.which(name):
            return path
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")

    return find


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
    from tlmau import passwords

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passwords, "_HASHER", PasswordHasher(1, 8, 1))
        yield

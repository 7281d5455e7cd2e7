import pytest
from structlog.testing import capture_logs

from tests.backends.intime.account import Account


@pytest.fixture
def account(tmp_path):
    account = Account(tmp_path)
    with capture_logs() as account.log:
        yield account
    account.server.stop()

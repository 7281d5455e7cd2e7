from contextlib import closing

import pytest

from tests.support.cluster import Cluster


@pytest.fixture
def cluster(postgres, tmp_path):
    with closing(Cluster(tmp_path, postgres.new_store())) as cluster:
        yield cluster

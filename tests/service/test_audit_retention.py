"""The audit trail has a retention of its own."""

import time

from tests.server.test_operation import reload
from tests.support.rig import eventually
from tlmau_store.tables.audit import Action

DAY = 86400


def test_the_audit_is_kept_whole_until_its_own_key_is_set(rig):
    ages = [400, -5, *[31] * 1200, 29, 31]  # Days, as a clock that has jumped leaves them.
    actions = [
        Action(n, time.time() - age * DAY, "anna", str(age), None) for n, age in enumerate(ages, 1)
    ]
    acme = rig.configure(retention={"keep_for": "100ms"}).terminal()
    with rig.database() as database, database.writing() as tx:
        tx.insert("audit", actions)
    acme.send("<TID=nobody>\n=No-Report", "soon purged")
    eventually(lambda: rig.logged("purged"))
    assert rig.rows("SELECT count(*) FROM audit") == [(len(ages),)]

    reload(rig.configure(retention={"purge": False, "keep_audit_for": "30d"}))
    assert eventually(lambda: rig.logged("audit_purged"))[0]["entries"] == 1202
    assert rig.rows("SELECT action FROM audit WHERE who = 'anna' ORDER BY id") == [("-5",), ("29",)]

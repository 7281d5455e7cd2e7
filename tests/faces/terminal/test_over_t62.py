"""The tests of the twelve operations and of recovery, once more with a T.62 terminal.

pytest collects the imported tests here again, where `rig` gives the other kind of terminal.
"""

# ruff: noqa: F401

import pytest

from tests.service.mailbox.test_document_store import (
    acme,
    beta,
    test_a_store_lists_and_outputs_messages_receipts_and_reports_oldest_first,
    test_delete_removes_what_exists_and_names_the_rest,
    test_in_retrieval_mode_only_a_cscc_before_any_tapdu_outputs_the_store,
)
from tests.service.notices.test_receipts import (
    test_an_explicit_receipt_is_acknowledged_and_reaches_the_originator,
)
from tests.service.submission.test_recovery import (
    test_recovery_1_drops_a_broken_send,
    test_recovery_2_resumes_from_a_checkpoint_after_a_restart,
    test_recovery_3_does_not_send_a_broken_retry_of_an_accepted_message,
)
from tests.service.submission.test_send import (
    test_a_bare_send_gets_its_originator_its_ipm_id_and_the_defaults_from_the_unit,
    test_a_probe_is_acknowledged_and_reported_on_and_sends_nothing,
)
from tests.service.submission.test_tracking import (
    test_a_cancelled_message_never_goes_and_gets_no_answer_or_notice,
    test_a_status_report_shows_each_recipient_and_without_an_id_all_that_is_open,
)
from tests.support.t62_terminal import T62Terminal


@pytest.fixture
def rig(rig):
    rig.terminal_class = T62Terminal
    return rig

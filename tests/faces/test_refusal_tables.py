import pickle

import pytest

from tlmau.faces.api.refusals import Code, error_for
from tlmau.faces.terminal.refusals import tapdu_error_for
from tlmau.model.refusals import Cause, Refusal


@pytest.mark.parametrize("cause", Cause)
def test_each_cause_crosses_a_process_boundary_and_has_an_answer_in_each_face(cause):
    refusal = pickle.loads(pickle.dumps(Refusal(cause, "why", "cc", retry_after=7)))
    assert (refusal.cause, refusal.retry_after) == (cause, 7)
    error = tapdu_error_for(refusal)
    assert (error.detail, error.field, error.line) == ("why", "cc", None)
    assert error_for(refusal).code is not Code.INTERNAL

"""Steps that run side by side."""

import threading
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import ThreadpoolController, threadpool_limits

from hfm_core import parallel
from hfm_core.parallel import both, side_by_side, threads_for_steps


@given(st.lists(st.lists(st.integers(), max_size=4), max_size=7), st.integers(1, 5))
def test_nested_steps_give_what_a_loop_would_on_any_number_of_threads(rows, threads):
    with threadpool_limits(threads, "blas"), threads_for_steps():
        assert side_by_side(lambda row: side_by_side(str, row), rows) == [[str(each) for each in row] for row in rows]


@pytest.mark.parametrize("failing", [0, 1])
def test_two_steps_run_at_once_and_the_error_of_either_reaches_the_caller(failing):
    met = threading.Barrier(2, timeout=20)

    def step(number):
        met.wait()
        return 1 / (number - failing)

    with threadpool_limits(2, "blas"), threads_for_steps(), pytest.raises(ZeroDivisionError):
        both(lambda: step(0), lambda: step(1))


@pytest.mark.parametrize(("allowed", "threads"), [("1", 1), ("2", 2)])
def test_the_environment_limits_the_steps_where_blas_cannot_be_asked(monkeypatch, allowed, threads):
    monkeypatch.setattr(parallel, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", allowed)
    with threads_for_steps():
        assert len(set(side_by_side(lambda _: time.sleep(0.02) or threading.get_ident(), range(6)))) == threads

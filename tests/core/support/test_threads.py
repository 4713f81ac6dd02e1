import threading

import pytest

from krig.core import Cancelled
from krig.core.support import threads
from krig.core.support.progress import listening, unwatched
from krig.core.support.threads import map_in_order, side_by_side, thread_count, thread_limit


def test_a_limit_of_one_keeps_all_work_on_the_calling_thread_and_holds_blas_too():
    threads_of_blas = threads._controls()[0]
    before = threads_of_blas()
    with thread_limit(1):
        assert set(map_in_order(lambda _: threading.get_ident(), range(20), unwatched)) == {threading.get_ident()}
        assert threads_of_blas() == 1
    assert threads_of_blas() == before


def test_threads_within_threads_keep_to_the_limit():
    with thread_limit(4):
        assert set(map_in_order(lambda _: thread_count(), range(9), unwatched)) == {1}
        assert set(map_in_order(lambda _: thread_count(), range(2), unwatched)) == {2}
        assert len(set(side_by_side(threading.get_ident, threading.get_ident))) == 2
    with thread_limit(1):
        assert set(side_by_side(threading.get_ident, threading.get_ident)) == {threading.get_ident()}


def test_a_cancel_stops_the_job_aside_when_the_other_is_already_done():
    done = []

    def cancel(_):
        raise Cancelled

    def aside():
        for _ in range(2000):
            unwatched()
            threading.Event().wait(0.01)
        done.append(True)

    with thread_limit(2), listening(cancel), pytest.raises(Cancelled):
        side_by_side(lambda: None, aside)
    assert not done


def test_results_keep_their_order_and_a_cancel_leaves_most_items_undone():
    done = []

    def stop_at_a_tenth(share):
        if share >= 0.1:
            raise Cancelled

    with thread_limit(3):
        assert list(map_in_order(lambda item: item * 2, range(50), unwatched)) == list(range(0, 100, 2))
        with pytest.raises(Cancelled):
            list(map_in_order(done.append, range(200), stop_at_a_tenth))
    assert 20 <= len(done) <= 30

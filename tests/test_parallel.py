"""Barriers show that work really runs at the same time: alone, a thread would wait at one until it breaks."""

import signal
import threading

import numpy as np
import pytest

import dsfnet
from dsfnet.runtime import parallel
from dsfnet.runtime.parallel import computed_once, in_parts, parallel_map, using_threads
from dsfnet.solvers import METHODS
from tests.systems import infer


def meeting(parties):
    return threading.Barrier(parties, timeout=60)


def test_results_are_in_order_and_threads_are_as_many_as_asked():
    barrier, before = meeting(3), threading.active_count()

    def work(item):
        barrier.wait()
        return item, threading.get_ident()

    with using_threads(3):
        items, threads = zip(*parallel_map(work, range(12)), strict=True)
        assert parallel_map(work, []) == []
    assert items == tuple(range(12)) and len(set(threads)) == 3
    assert threading.active_count() == before


def test_brief_work_and_work_outside_a_team_start_no_thread():
    before = threading.active_count()
    assert parallel_map(lambda _: threading.active_count(), range(3)) == [before] * 3
    with using_threads(2):
        assert parallel_map(lambda _: threading.active_count(), range(3), seconds=1e-6) == [before] * 3


@pytest.mark.parametrize("on_the_caller", [True, False])
def test_a_thread_with_nothing_left_helps_with_nested_work(on_the_caller):
    outer, inner, caller = meeting(2), meeting(2), threading.get_ident()

    def work(_):
        outer.wait()
        nests = (threading.get_ident() == caller) == on_the_caller
        return sorted(parallel_map(lambda _: inner.wait(), range(2))) if nests else []

    with using_threads(2):
        assert sorted(parallel_map(work, range(2))) == [[], [0, 1]]


def test_the_first_items_error_is_raised_and_later_items_do_not_start():
    later_failed, started = threading.Event(), []

    def work(item):
        started.append(item)
        if item == 0:
            later_failed.wait(60)
        later_failed.set()
        raise dsfnet.SolverError(f"node {item}")

    with using_threads(2), pytest.raises(dsfnet.SolverError, match="node 0"):
        parallel_map(work, range(40))
    assert sorted(started) == [0, 1]


def test_work_is_finished_where_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with using_threads(4):
        assert parallel_map(abs, range(-3, 0)) == [3, 2, 1]


def test_ctrl_c_stops_nested_work_and_leaves_no_thread():
    barrier, caller, before = meeting(2), threading.get_ident(), threading.active_count()
    interrupted, done = threading.Event(), []

    def slow(item):
        interrupted.wait(60)
        threading.Event().wait(0.01)
        done.append(item)

    def work(_):
        barrier.wait()
        if threading.get_ident() != caller:
            return parallel_map(slow, range(5000))
        interrupted.set()
        return signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), using_threads(2):
        parallel_map(work, range(2))
    assert len(done) < 5000 and threading.active_count() == before


@pytest.mark.parametrize("count", [0, 1, 7, 1000])
def test_parts_cover_the_range_once(count):
    spans = []
    with using_threads(3):
        in_parts(lambda first, last: spans.append(range(first, last)), count, seconds=1.0)
    assert sorted(index for span in spans for index in span) == list(range(count))
    assert (len(spans) > 1) == (count > 1)


def test_a_value_is_computed_once_and_other_objects_do_not_wait_for_it():
    barrier, computed = meeting(2), []

    class Holder:
        @computed_once
        def value(self):
            barrier.wait()
            computed.append(self)
            return id(self)

    holders = [Holder(), Holder()] * 2
    with using_threads(4):
        assert parallel_map(lambda holder: holder.value, holders) == list(map(id, holders))
    assert len(computed) == 2


@pytest.mark.parametrize("method", METHODS)
def test_however_work_is_divided_the_network_is_the_same(method, monkeypatch):
    data, _ = dsfnet.generate("arx", 0, nodes=40, density=0.06, samples=200, experiments=2)
    data.experiments[0].values[50, 3] = np.nan
    one = infer(data, method)
    monkeypatch.setattr(parallel, "_WORTH_A_THREAD", 1e-9)
    five = infer(data, method, threads=5)
    assert one.edges.equals(five.edges) and one.effects.equals(five.effects)
    assert (one.chosen, one.notices) == (five.chosen, five.notices)

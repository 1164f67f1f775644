import itertools

from hypothesis import given
from hypothesis import strategies as st

from bundlesweep.cluster.backlog import Backlog


def take_all(backlog, threads):
    return list(iter(lambda: backlog.take(threads), None))


def warmed_up(items, count, seconds_each):
    backlog = Backlog(items, count)
    backlog.settle(backlog.take(1), 1, seconds_each)
    return backlog


def test_items_are_drawn_only_as_threads_need_them():
    items = itertools.count()
    batches = take_all(Backlog(items, 10**12), threads=3)
    assert [batch.items for batch in batches] == [[0], [1], [2], [3], [4], [5]]
    assert next(items) == 6


def test_a_batch_holds_a_few_seconds_of_work():
    assert len(warmed_up(itertools.count(), 10**6, 1 / 64).take(1).items) == 2 * 64
    assert len(warmed_up(itertools.count(), 10**6, 30).take(1).items) == 1
    assert len(warmed_up(itertools.count(), 10**7, 1 / 64).take(500).items) == 10 * 64


def test_batches_shrink_to_single_items_at_the_end():
    backlog, sizes = warmed_up(range(1000), 1000, 1 / 64), []
    while batch := backlog.take(2):
        sizes.append(len(batch.items))
        backlog.settle(batch, len(batch.items), len(batch.items) / 64)
    assert (sum(sizes), sizes[0], sizes[-6:]) == (999, 128, [1] * 6)


def test_a_large_cluster_ends_on_batches_that_the_driver_can_keep_up_with():
    assert len(warmed_up(range(100_000), 100_000, 1 / 64).take(1000).items) == 5 * 64


def test_other_work_goes_on_while_a_suspect_is_tried():
    backlog = Backlog(range(100), 100)
    for _ in range(2):
        backlog.lose(backlog.take(4), was_alone=False)
    assert [batch.runs_alone for batch in take_all(backlog, 4)] == [True] + [False] * 7


def test_an_adaptive_cluster_is_given_more_batches_but_no_longer_ones():
    backlog = Backlog(itertools.count(), 10**7, may_adapt=True)
    backlog.settle(backlog.take(0), 1, 1 / 64)
    assert [len(batch.items) for batch in take_all(backlog, 150)][150:] == [3 * 64] * 450


def test_threads_that_start_together_report_in_turns():
    backlog = warmed_up(itertools.count(), 10**6, 1 / 64)
    assert [len(batch.items) for batch in take_all(backlog, 4)] == [128, 96, 64, 32] + [128] * 4


def test_it_ends_when_there_are_fewer_items_than_promised():
    backlog = warmed_up([0], 5, 1.0)
    assert backlog.take(1) is None
    assert backlog.unfinished == 0


@given(
    st.lists(st.sampled_from(["fine"] * 5 + ["crash", "hang", "kill worker"]), max_size=60),
    st.integers(1, 4),
    st.randoms(use_true_random=False),
)
def test_every_item_ends_once_and_only_the_guilty_fail(kinds, threads, random):
    """In the worst case a dying worker takes every batch that is out with it."""
    backlog = Backlog(range(len(kinds)), len(kinds))
    out, done, failed = [], [], []
    while backlog.unfinished:
        out += take_all(backlog, threads)
        assert 0 < len(out) <= 2 * threads
        batch = out.pop(random.randrange(len(out)))
        reached = batch.items[: random.randint(1, len(batch.items))]
        fine = list(itertools.takewhile(lambda item: kinds[item] == "fine", reached))
        trouble = kinds[reached[len(fine)]] if len(fine) < len(reached) else None
        if trouble == "kill worker":
            if backlog.lose(batch, was_alone=batch.runs_alone):
                failed.append(batch.items[0])
            assert not any(backlog.lose(beside, was_alone=False) for beside in out)
            out = []
            continue
        done += fine
        crashed = "exit code 1" if trouble == "crash" else None
        if backlog.settle(
            batch, len(fine), 0.01 * len(fine), crashed=crashed, hung=trouble == "hang"
        ):
            failed.append(batch.items[len(fine)])
    assert sorted(done) == [item for item, kind in enumerate(kinds) if kind == "fine"]
    assert sorted(failed) == [item for item, kind in enumerate(kinds) if kind != "fine"]

"""Clusters that fail. Their one worker is a thread of this process, on the loopback address."""

from functools import partial

import distributed
import pytest

import fri
from fri.runs import jobs, workers


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0.3)
    monkeypatch.setattr(jobs, "SEGMENT_SECONDS", 0)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **options
    ) as cluster:
        cluster.scheduler_comm.timeout = 0.1  # Else closing waits long for a lost scheduler.
        yield cluster


@pytest.mark.parametrize(
    ("lose", "cause"),
    [
        (lambda cluster: cluster.sync(cluster.workers[0].close), "has no workers"),
        (lambda cluster: cluster.sync(cluster.scheduler.close), "lost the scheduler"),
    ],
)
def test_a_loss_is_named_and_the_checkpoint_is_kept(
    cluster, tmp_path, tiny, monkeypatch, lose, cause
):
    write = jobs.write_atomically
    monkeypatch.setattr(jobs, "write_atomically", lambda *saved: (write(*saved), lose(cluster)))
    with (
        pytest.raises(fri.FriError, match=cause),
        workers.workers(None, cluster.scheduler_address) as (executor, slots),
    ):
        jobs.train({tmp_path / "model": tiny}, executor, slots)
    assert (tmp_path / "model.checkpoint").exists()


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ([None, "ours"], "the scheduler lacks fri-kernels"),
        (["ours", "ours", "older", "ours"], "the worker at .* has another version"),
    ],
)
def test_every_machine_needs_this_version(cluster, monkeypatch, answers, cause):
    monkeypatch.setattr(workers, "_release", lambda: partial(lambda x: x, answers.pop(0)))
    with pytest.raises(fri.FriError, match=cause), workers.workers(1, cluster.scheduler_address):
        pass

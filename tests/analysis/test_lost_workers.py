"""A Dask cluster in this process, on the loopback address, that loses its workers."""

import threading

import pytest

from rulesengine import Plan, RulesEngineError, simulate, sweep
from rulesengine.analysis.uncertainty import workers

distributed = pytest.importorskip("distributed")

UNCERTAINTY = {"cash_flows": {"distribution": "normal", "sd": 0}}
PLAN = Plan(discount_rate=0, cash_flows=[100, 100], uncertainty=UNCERTAINTY)


@pytest.fixture
def client(monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_WITHOUT_WORKERS", 0.2)
    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_COUNTS", 0.05)
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, **loopback}
    with (
        distributed.LocalCluster(scheduler_kwargs=scheduler, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def lose_the_worker(client):
    client.cluster.scale(0)
    client.cluster.sync(client.cluster._correct_state)


@pytest.fixture
def doomed(client, monkeypatch):
    """An executor whose only worker ends just before the first task."""
    executor = client.get_executor(pure=False)
    submit = executor.submit
    monkeypatch.setattr(executor, "submit", lambda *task: lose_the_worker(client) or submit(*task))
    return executor


def test_a_simulation_fails(doomed):
    with pytest.raises(RulesEngineError, match=r"has had no worker .* `dask worker`"):
        simulate(PLAN, "standard", paths=100, executor=doomed)


def test_the_open_cells_of_a_sweep_fail(doomed):
    rows = sweep(PLAN, "standard", years=[2024, 2025, 2026], executor=doomed).rows
    assert [(row["npv"], "no worker" in row["error"]) for row in rows] == [(None, True)] * 3


def test_a_worker_that_is_replaced_in_time_is_no_loss(client, doomed, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_WITHOUT_WORKERS", 60)
    submit = doomed.submit

    def submit_and_replace(*task):
        future = submit(*task)
        threading.Timer(0.3, client.cluster.scale, [1]).start()
        return future

    monkeypatch.setattr(doomed, "submit", submit_and_replace)
    assert simulate(PLAN, "standard", paths=100, executor=doomed).npv.mean == pytest.approx(140)


def test_a_first_worker_is_waited_for_aloud(client, monkeypatch):
    lose_the_worker(client)
    said = []

    def start_one(text, **_):
        said.append(text)
        client.cluster.scale(1)

    monkeypatch.setattr(workers, "warn", start_one)
    result = simulate(PLAN, "standard", paths=100, executor=client.get_executor(pure=False))
    assert (result.npv.mean, len(said)) == (pytest.approx(140), 1)

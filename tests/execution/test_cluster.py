"""A real scheduler and two worker processes, all on loopback."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

import slang
from slang.engine.job import Cancelled, Monitor
from slang.engine.options import Options
from slang.execution.pool import in_order
from tests.results.examples import assert_same
from tests.support import copy_of_slang

pytest.importorskip("distributed")

import dask
import psutil  # Dask brings it.

from slang.execution import cluster

TEXT = """
space graph("roads.csv")
param c = 0.02, h = 0.1, fatigue = 0
agent S = infect?.I
agent I = (infect!, c).I + (recover, h - fatigue * R).R + (move, 0.1 * edge.weight).I@nb
agent R
init S[30] || I[1]
"""
ENSEMBLE = {"until": 20, "every": 5, "runs": 200, "seed": 7}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Its files are gone by the time that it runs."""
    folder = tmp_path_factory.mktemp("model")
    (folder / "roads.csv").write_text("from,to,weight\na,b,1\nb,c,2\n")
    (folder / "sir.sir").write_text(TEXT)
    loaded = slang.load(folder / "sir.sir")
    for path in folder.iterdir():
        path.unlink()
    return loaded


@contextmanager
def two_workers():
    with cluster.connect("local", 2) as local:
        local.client.wait_for_workers(2, timeout=120)
        yield local


@pytest.fixture(scope="module")
def local():
    with two_workers() as local:
        yield local


@pytest.mark.parametrize("options", [{"quantiles": [0.1, 0.9]}, {"by": ["run", "location"]}])
def test_an_ensemble_is_the_same_as_on_threads(model, local, options):
    expected = model.run(threads=2, **ENSEMBLE, **options)
    assert_same(model.run(cluster=local.client, **ENSEMBLE, **options), expected)


@pytest.mark.parametrize("vary", [{"c": [0.01, 0.02], "h": [-1, 0.1, 0.2]}, {"c": [0.01]}])
def test_a_sweep_is_the_same_as_on_threads(model, local, vary):
    address = local.client.scheduler.address
    assert_same(model.sweep(vary, cluster=address, **ENSEMBLE), model.sweep(vary, threads=2, **ENSEMBLE))


@pytest.mark.parametrize("others", [{}, {"masks": {"c": "h / 10"}, "care": {"h": 0.2}}])
def test_differences_from_a_baseline_are_the_same_as_on_threads(model, local, others, monkeypatch):
    scenarios, options = {"early": {"c": 0.01}, "nothing": {}, **others}, {"baseline": "nothing", **ENSEMBLE}
    # With more threads than scenarios, it is each scenario's runs that are spread.
    monkeypatch.setattr(type(local), "threads", lambda self: 3)
    expected = model.sweep(scenarios, threads=1, **options)
    assert_same(model.sweep(scenarios, cluster=local.client, **options), expected)


def test_a_fault_of_the_model_comes_back_as_it_is(model, local):
    messages = []
    for where in ({"threads": 2}, {"cluster": local.client}):
        with pytest.raises(slang.SlangError, match="E0501") as raised:
            model.run(params={"fatigue": 0.03}, **ENSEMBLE, **where)
        messages.append(str(raised.value))
    assert messages[0] == messages[1]


def test_work_that_is_no_longer_wanted_stops(local):
    def endless(number, monitor):
        while True:
            monitor.progress(0.5)
            time.sleep(0.01)

    def cancel_once_busy(done):
        if any(local.client.run(lambda dask_worker: len(dask_worker.state.executing)).values()):
            raise Cancelled

    options = Options(cluster=local.client)
    with pytest.raises(Cancelled):
        list(in_order(endless, range(8), 1, options, Monitor(cancel_once_busy)))
    assert list(in_order(lambda number, monitor: number**2, range(8), 1, options, Monitor()))[-1] == 49


def test_a_local_cluster_listens_on_loopback_alone(local):
    processes = [psutil.Process(), *(psutil.Process(worker.pid) for worker in local.own_workers)]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_a_worker_killed_midway_changes_nothing_and_the_last_one_is_missed(model):
    with two_workers() as local:
        first, second = local.own_workers

        def kill_midway(worker):
            return lambda done: done > 0.3 and worker.kill()

        result = model.run(cluster=local.client, progress=kill_midway(first), **ENSEMBLE)
        assert first.poll() is not None
        assert_same(result, model.run(threads=2, **ENSEMBLE))
        second.kill()
        with pytest.raises(slang.SlangError, match=r"E1114.*every local worker has stopped"):
            model.run(cluster=local, **ENSEMBLE)


def test_a_scheduler_that_goes_is_an_error_and_no_traceback_is_logged(model, caplog):
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host=127.0.0.1", "--port=0"]
    command += ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as scheduler:
        try:
            address = next(line for line in scheduler.stderr if "Scheduler at:" in line).split()[-1]
            with pytest.raises(slang.SlangError, match="E1114"):
                model.run(cluster=address, progress=lambda done: scheduler.kill(), **ENSEMBLE)
        finally:
            scheduler.kill()
    assert "Traceback" not in caplog.text


def test_a_plain_script_can_start_a_local_cluster_and_nothing_is_printed(tmp_path):
    script = """
import slang
model = slang.load("std:sir")
result = model.run(runs=500, seed=1, cluster="local", threads=2)
print((result["S"] == model.run(runs=500, seed=1)["S"]).all())
"""
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=False
    )
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_an_unreachable_scheduler_is_an_error_and_not_a_failed_point(model, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(slang.SlangError, match=f"E1113.*{address}"):
            model.run(cluster=address, **ENSEMBLE)
        with pytest.raises(slang.SlangError, match="E1113"):
            model.sweep({"c": [0.01]}, cluster=address, **ENSEMBLE)


def test_without_dask_the_error_says_how_to_install_it(model, monkeypatch):
    monkeypatch.delitem(sys.modules, cluster.__name__)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(slang.SlangError, match=r"pip install 'slang-compiler\[cluster\]'"):
        model.run(cluster="local", **ENSEMBLE)


@pytest.mark.parametrize("has_a_hash", [True, False])
def test_a_worker_with_other_code_is_an_error(model, tmp_path, monkeypatch, has_a_hash):
    package = copy_of_slang(tmp_path) / "slang"
    (package / "execution" / "worker.py").unlink()  # Nothing of ours may be needed to find out.
    if not has_a_hash:
        shutil.rmtree(package)
        package.mkdir()
        (package / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)  # Local workers take our path.
    with pytest.raises(slang.SlangError, match=r"E1116.*a worker has .* and this is .*\(code"):
        model.run(cluster="local", threads=1, **ENSEMBLE)


def test_nothing_runs_unencrypted_where_dask_requires_encryption(model, local):
    with dask.config.set({"distributed.comm.require-encryption": True}):
        for target in ("local", local.client.scheduler.address):
            with pytest.raises(slang.SlangError, match="E1117"):
                model.run(cluster=target, **ENSEMBLE)

"""One seed gives one answer, wherever the chains run and whatever becomes of a worker."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import loky
import psutil
import pytest
from small_runs import opened, quick_fit, workers_of
from threadpoolctl import threadpool_info, threadpool_limits

import bmrf
from bmrf.runs import calls, driver, processes, workers


class Inline(Executor):
    """Runs each block as it is submitted, after `before(number of the call)`."""

    def __init__(self, before=lambda call: None):
        self.before = before
        self.jobs = []

    def submit(self, function, message):
        self.jobs.append(opened(message)[0])
        future = Future()
        try:
            self.before(len(self.jobs))
            future.set_result(function(message))
        except Exception as error:
            future.set_exception(error)
        return future


def on_block(monkeypatch, number, action):
    """Act as that block comes back, in mid-run. The list that is returned says if it did."""
    collect, blocks, acted = workers.Workers.collect, [], []

    def counted(self):
        blocks.extend(ended := list(collect(self)))
        if len(blocks) >= number and not acted:
            acted.append(action())
        return ended

    monkeypatch.setattr(workers.Workers, "collect", counted)
    return acted


@pytest.fixture
def single_steps(tiny_blocks, monkeypatch):
    monkeypatch.setattr(driver, "LONGEST_BLOCK", 0.0)


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_processes_and_threads_draw_what_one_process_draws(request, hurried, method):
    options = {"method": method, "chains": 3, "draws": 8, "prior": bmrf.Prior(max_range=1)}
    expected = quick_fit(**options, workers=1)
    request.getfixturevalue("tiny_blocks")
    assert quick_fit(**options, workers=2) == expected
    with ThreadPoolExecutor(3) as threads:
        assert quick_fit(**options, executor=threads) == expected


def test_a_tiny_fit_starts_no_process(monkeypatch):
    monkeypatch.delattr(processes.Processes, "submit")
    assert len(quick_fit(draws=2, warmup=2, workers=2).trace) == 4


def test_a_daemon_runs_its_chains_itself(monkeypatch, tiny_blocks, unbroken):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    monkeypatch.delattr(processes.Processes, "submit")
    assert quick_fit(workers=2) == unbroken


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_only_the_allowed_cores_are_used():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert processes.usable_processes(None, 4) == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_a_killed_process_is_replaced(monkeypatch, single_steps, unbroken):
    acted = on_block(monkeypatch, 30, lambda: workers_of(os.getpid())[0].kill())
    assert quick_fit(workers=2) == unbroken
    assert acted
    assert not workers_of(os.getpid())


def test_a_broken_executor_is_done_without(monkeypatch, single_steps, unbroken):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker = psutil.Process(pool.submit(os.getpid).result())
        on_block(monkeypatch, 30, worker.kill)
        with pytest.warns(RuntimeWarning, match="executor is broken"):
            assert quick_fit(executor=pool) == unbroken


def test_a_dask_cluster_survives_the_loss_of_a_worker(monkeypatch, tiny_blocks, tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = quick_fit(draws=100, workers=1)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = psutil.Process(min(client.run(os.getpid).values()))
        assert victim in psutil.Process().children(recursive=True)
        acted = on_block(monkeypatch, 6, victim.kill)
        assert quick_fit(draws=100, executor=client) == expected
        assert acted
        assert client.submit(abs, -1).result() == 1


class LostClient:
    """Like a Dask client whose scheduler goes away: the futures that are out never end."""

    def __init__(self, last_call):
        self.status, self.calls_left = "running", last_call

    def get_executor(self, pure):
        return self

    def submit(self, *call):
        self.calls_left -= 1
        if self.calls_left > 0:
            return Inline().submit(*call)
        self.status = "closed"
        return Future()


def test_a_lost_scheduler_is_done_without_on_the_cores_at_hand(monkeypatch, single_steps):
    expected = quick_fit(chains=4, draws=5, workers=1)
    sizes, collect, waits = set(), workers.Workers.collect, iter(range(500))

    def collect_but_not_for_ever(self):
        assert next(waits, None) is not None, "the fit hangs"
        return collect(self)

    def submit(pool, *call):
        sizes.add(pool._size)
        return Inline().submit(*call)

    monkeypatch.setattr(workers.Workers, "collect", collect_but_not_for_ever)
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    monkeypatch.setattr(processes.Processes, "submit", submit)
    client = LostClient(last_call=8)
    with pytest.warns(RuntimeWarning, match="lost the scheduler"):
        assert quick_fit(chains=4, draws=5, executor=client) == expected
    assert sizes == {1}
    with pytest.raises(ValueError, match="client is closed"):
        quick_fit(executor=client)


def test_a_worker_with_another_version_is_refused_whenever_it_joins(
    folder, single_steps, monkeypatch, unbroken
):
    class Mixed(Inline):
        def submit(self, *call):
            with monkeypatch.context() as patch:
                if len(self.jobs) >= 60:
                    patch.setattr(bmrf, "__version__", "0.0.1")
                return super().submit(*call)

    with pytest.raises(ValueError, match=r"it has bmrf 0\.0\.1.*install bmrf"):
        quick_fit(executor=Mixed(), store=folder)
    assert len(bmrf.load(folder).trace) == 60 - 2 * 20
    assert quick_fit(store=folder, workers=1) == unbroken


def test_a_worker_whose_bmrf_lacks_our_modules_is_refused(tmp_path, monkeypatch):
    (tmp_path / "bmrf").mkdir()
    (tmp_path / "bmrf" / "__init__.py").write_text("__version__ = '0.0.1'")
    monkeypatch.syspath_prepend(tmp_path)
    with (
        loky.ProcessPoolExecutor(1) as pool,
        pytest.raises(ValueError, match="does not have this version of bmrf"),
    ):
        quick_fit(executor=pool)


def test_a_failed_block_is_tried_again(single_steps, unbroken):
    def fail_now_and_then(call):
        if call % 5 == 0:
            raise OSError("lost")

    assert quick_fit(executor=Inline(fail_now_and_then)) == unbroken


def test_a_block_that_always_fails_is_reported():
    def fail(call):
        raise OSError("no such node")

    with pytest.raises(OSError, match="no such node"):
        quick_fit(executor=Inline(fail))


def test_the_scene_is_sent_only_to_workers_that_lack_it(single_steps, unbroken):
    executor = Inline(lambda call: call == 20 and calls._memory.jobs.clear())
    assert quick_fit(executor=executor, workers=1) == unbroken
    assert [call for call, job in enumerate(executor.jobs, 1) if job] == [1, 21]


def test_chains_get_one_blas_thread_and_the_users_setting_comes_back(monkeypatch, tiny_blocks):
    def threads():
        return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}

    if not threads():
        pytest.skip("this BLAS cannot be controlled")
    seen, advance, lock = set(), calls.advance, threading.Lock()

    def watched(*arguments, **options):
        with lock:
            seen.update(threads())
        return advance(*arguments, **options)

    monkeypatch.setattr(calls, "advance", watched)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as executor:
        quick_fit(draws=5, workers=1)
        quick_fit(draws=5, executor=executor)
        assert threads() == {2}
    assert seen == {1}


def test_a_worker_imports_nothing_heavy(tmp_path):
    code = "import sys, bmrf.runs.calls, bmrf.runs.processes; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "bmrf.sampler.chain" in modules
    assert not {"pandas", "scipy.stats", "matplotlib", "bmrf.results.posterior"} & set(modules)


@pytest.mark.slow
def test_a_notebook_gets_processes_and_a_progress_bar(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    code = """
import bmrf
from scipy import stats

class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x

cells = bmrf.Model.ising(0.4).sample((20, 20), rng=1)
prior = bmrf.Prior(p_star=Ramp(a=0, b=1)())
print(len(bmrf.fit(cells, prior=prior, method="paper", warmup=0, draws=2000, workers=2).trace))
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.execute(notebook, cwd=str(tmp_path))
    shown = str(notebook.cells[0].outputs)
    assert "8000" in shown
    assert "4 chains" in shown

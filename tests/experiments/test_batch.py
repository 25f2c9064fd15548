import contextlib
import errno
import os
import shutil
import socket
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest
from helpers import CASES, COMMAND, FIGURE1, ROOT, rows_of, wait_until

import evfw_jax
from evfw_jax.device.devices import available_cores
from evfw_jax.experiments.batch import Batch
from evfw_jax.experiments.workers import LocalWorkers, dealt_cores, jobs_for
from evfw_jax.model.settings import Settings

QUICK = ["--method", "paper", "--cores", "1"]
SLOW = [*QUICK, "--generations", "1000000", "--time-limit", "1"]


def rows(folder):
    return rows_of(folder / "results.csv") if (folder / "results.csv").exists() else []


def started(*arguments):
    return subprocess.Popen([*COMMAND, "batch", *map(str, arguments)], stdout=subprocess.PIPE, text=True)


def assert_whole(folder, seeds):
    assert sorted(int(row["seed"]) for row in rows(folder)) == list(seeds)
    for row in rows(folder):
        assert evfw_jax.check(evfw_jax.read(FIGURE1), evfw_jax.Solution.load(folder / row["solution"])) == float(
            row["cost"]
        )


def test_bad_files_twins_and_formulas(evfw, tmp_path):
    files = {
        "a/x.stp": FIGURE1,
        "b/x.stp": CASES / "plain.stp",
        "=SUM(A1).stp": FIGURE1,
        "bad.stp": CASES / "cut-off.stp",
    }
    for name, source in (files | {"notes.txt": FIGURE1}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(source, tmp_path / name)
    out = tmp_path / "out"
    result = evfw("batch", tmp_path, tmp_path / "gone.stp", "--out", out, *QUICK, "--method", "buy-none", "--jobs", 2)
    assert result.status == 1 and "6 solved, 0 already done, 4 failed" in result.out
    assert {(row["instance"], row["status"]) for row in rows(out)} == {
        ("x", "ok"),
        ("'=SUM(A1)", "ok"),
        ("bad", "failed"),
        ("gone", "failed"),
    }
    assert len({row["cost"] for row in rows(out) if row["instance"] == "x" and row["method"] == "paper"}) == 2
    assert all("ends inside" in row["error"] for row in rows(out) if row["instance"] == "bad")

    shutil.copy(FIGURE1, tmp_path / "bad.stp")
    assert (
        "2 solved, 6 already done, 0 failed"
        in evfw("batch", "--method", "paper", "buy-none", tmp_path, "--out", out, "--cores", 1).out
    )
    assert [row["status"] for row in rows(out) if row["instance"] == "bad"] == ["ok", "ok"]


def test_only_missing_runs_are_done(evfw, tmp_path):
    file, out = tmp_path / "x.stp", tmp_path / "out"
    shutil.copy(FIGURE1, file)

    def solved(*flags):
        return int(evfw("batch", file, "--out", out, *QUICK, *flags).out.split()[0])

    assert [solved("--seeds", "1-2"), solved("--seeds", "1-3"), solved("--device", "cpu")] == [2, 1, 0]
    (out / rows(out)[0]["solution"]).write_text("{")
    (out / "results.csv").unlink()
    assert solved("--seeds", "1-3") == 1
    assert_whole(out, [1, 2, 3])
    assert solved("--elite-bias", 0.5) == 1
    file.write_text(file.read_text(), newline="\r\n")
    assert solved() == 0
    shutil.copy(CASES / "plain.stp", file)
    assert solved() == 1


def test_a_spreadsheets_changes_stay_and_a_foreign_file_is_refused(evfw, tmp_path):
    evfw("batch", FIGURE1, "--out", tmp_path, *QUICK)
    results, before = tmp_path / "results.csv", rows(tmp_path)[0]
    cells = [before[key].replace(".", ",") if key == "cost" else before[key] for key in before]
    results.write_text(";".join([*before, "remark"]) + "\r\n" + ";".join([*cells, "mine"]) + "\r\n", "utf-8-sig")
    evfw("batch", FIGURE1, "--out", tmp_path, *QUICK, "--seeds", 2)
    assert rows(tmp_path)[0] == before | {"remark": "mine"}
    results.write_text("my,own\n1,2\n")
    assert "expected a header" in evfw("batch", FIGURE1, "--out", tmp_path).refusal()
    assert results.read_text() == "my,own\n1,2\n"


def test_kill_9_loses_only_the_run_in_flight_and_leaves_no_worker(evfw, tmp_path):
    arguments = FIGURE1, "--out", tmp_path, "--seeds", "1-4", *SLOW
    with started(*arguments) as batch:
        wait_until(lambda: rows(tmp_path))
        children = psutil.Process(batch.pid).children()
        batch.kill()

    def gone(child):
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(gone, children)))
    done = len(list(tmp_path.glob("solutions/*.json")))
    assert f"{4 - done} solved, {done} already done" in evfw("batch", *arguments).out
    assert_whole(tmp_path, range(1, 5))


def test_a_crashed_worker_is_one_failed_row(tmp_path):
    with started(FIGURE1, "--out", tmp_path, "--seeds", "1-4", "--jobs", 1, *SLOW) as batch:
        wait_until(lambda: rows(tmp_path))
        [worker] = [
            child for child in psutil.Process(batch.pid).children() if "spawn_main" in " ".join(child.cmdline())
        ]
        busy_since = worker.cpu_times().user
        wait_until(lambda: worker.cpu_times().user > busy_since + 0.1)
        worker.kill()
        assert batch.wait() == 1
    assert sorted(row["status"] for row in rows(tmp_path)) == ["failed", "ok", "ok", "ok"]


@pytest.mark.parametrize("writes", [1, 2, 3])
def test_a_full_disk_leaves_no_broken_file(writes, evfw, tmp_path, monkeypatch):
    arguments, left = ("batch", FIGURE1, "--out", tmp_path, "--seeds", "1-2", *QUICK), iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert "No space" in evfw(*arguments).refusal()
    assert not list(tmp_path.rglob("*.tmp"))
    assert f"{int(writes > 1)} already done" in evfw(*arguments).out
    assert_whole(tmp_path, [1, 2])


def test_two_batches_share_a_folder(tmp_path):
    with (
        started(FIGURE1, "--out", tmp_path, "--seeds", "1-25", *QUICK) as first,
        started(FIGURE1, "--out", tmp_path, "--seeds", "16-40", *QUICK) as second,
    ):
        assert first.wait() == second.wait() == 0
    assert_whole(tmp_path, range(1, 41))


def test_workers_divide_the_cores_and_gpus(monkeypatch):
    assert dealt_cores([0, 1, 2, 3, 4], 2) == [[0, 1], [2, 3, 4]]
    assert all(len(share) == 1 for share in dealt_cores([0, 1], 5))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,6")
    gpus = [[worker._place[1] for worker in LocalWorkers(jobs, "auto")._workers] for jobs in (None, 1, 4)]
    assert gpus == [["4", "5", "6"], ["4,5,6"], ["4", "5", "6", "4"]]
    assert [worker._place[2].gpu_users for worker in LocalWorkers(4, "auto")._workers] == [2, 1, 1, 2]


def test_a_batch_gives_each_core_a_worker_as_far_as_its_runs_and_the_memory_go(tmp_path):
    def need(seeds, **options):
        return Batch([str(FIGURE1)], tmp_path, [Settings.checked(seed=seed, **options) for seed in range(seeds)]).need

    plenty = 10**12
    assert [jobs_for(need(seeds), 8, plenty) for seeds in (1, 3, 20)] == [1, 3, 8]
    assert jobs_for(need(20, cores=3), 8, plenty) == 2
    assert jobs_for(need(20, memory=4), 8, 16 * 10**9) == 3
    assert [jobs_for(need(20), 8, gigabytes * 10**9) for gigabytes in (0.1, 2)] == [1, 2]
    assert len(LocalWorkers(None, "cpu", need(20))._workers) == min(available_cores(), 20)


def test_a_file_system_without_locks_or_sync_holds_a_batch(evfw, tmp_path, monkeypatch):
    def refusing(number):
        def refuse(*_):
            raise OSError(number, os.strerror(number))

        return refuse

    monkeypatch.setattr("fcntl.flock", refusing(errno.ENOLCK))
    monkeypatch.setattr(os, "fsync", refusing(errno.EINVAL))
    monkeypatch.setattr("evfw_jax.files.locks.STALE_SECONDS", 0.1)
    (tmp_path / ".busy").write_text(f"{os.getpid()}\nanother-host\n")  # left by a process that died
    assert evfw("batch", FIGURE1, "--out", tmp_path, "--seeds", "1-2", *QUICK).status == 0
    assert_whole(tmp_path, [1, 2])
    assert not (tmp_path / ".busy").exists()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback that cannot import our package, and ways to start workers and a batch."""
    import distributed

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, processes = f"tcp://127.0.0.1:{port}", []
    (tmp_path / "elsewhere").mkdir()
    shutil.copy(FIGURE1, tmp_path / "only-here.stp")

    def dask(role, prelude, *flags):
        common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-c", f"{prelude}\nfrom distributed.cli.dask_{role} import main; main()"]
        processes.append(
            subprocess.Popen([*command, *flags, *common], cwd=tmp_path / "elsewhere", stderr=subprocess.DEVNULL)
        )
        return processes[-1]

    def worker(prelude="", memory="0"):
        return dask("worker", prelude, address, "--no-nanny", "--nthreads", "1", "--memory-limit", memory)

    def batch(*flags):
        # A relative path, which the workers cannot open from their own folder.
        command = [*COMMAND, "batch", "only-here.stp", "--out", "out", "--scheduler", address, *flags]
        with open(tmp_path / "errors", "w") as errors:
            processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=errors))
        return processes[-1]

    try:
        dask("scheduler", "import sys; sys.modules['evfw_jax'] = None", "--port", str(port))
        with distributed.Client(address, timeout=100) as client:
            yield SimpleNamespace(client=client, worker=worker, batch=batch, said=(tmp_path / "errors").read_text)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_waits_aloud_uses_late_workers_and_survives_a_killed_one(cluster, tmp_path):
    batch = cluster.batch("--seeds", "1-3", "--method", "paper", "--cycles-since-best", "1", "--tail-factor", "0")
    wait_until(lambda: "has no workers" in cluster.said())
    stuck = cluster.worker("import evfw_jax.api, time; evfw_jax.api.solve_with = lambda *_: time.sleep(1000)")
    wait_until(lambda: any(cluster.client.processing().values()))
    cluster.worker()
    wait_until(lambda: len(rows(tmp_path / "out")) == 2)
    stuck.kill()
    assert batch.wait(200) == 0
    assert_whole(tmp_path / "out", [1, 2, 3])


def test_a_users_reader_reaches_a_worker_that_has_neither_it_nor_the_file(cluster, tmp_path):
    shutil.copy(ROOT / "tests/vertex_cover.py", tmp_path / "mine.py")
    (tmp_path / "only-here.stp").write_text("4-5\n1-2\n")
    cluster.worker()
    assert cluster.batch("--problem", "mine:read", "--method", "exact").wait(200) == 0
    assert [float(row["cost"]) for row in rows(tmp_path / "out")] == [8.25]


def test_a_worker_with_another_version_is_refused(cluster, tmp_path):
    cluster.worker("import evfw_jax; evfw_jax.__version__ = '0.0.7'")
    assert cluster.batch(*QUICK).wait(200) == 2
    assert "found 0.0.7" in cluster.said() and not rows(tmp_path / "out")


def test_a_workers_memory_limit_is_the_budget(cluster):
    def budget():
        from evfw_jax.device.devices import select_devices
        from evfw_jax.device.memory import RUNTIME_BYTES, working_memory

        return working_memory(None, 0, select_devices("cpu", 1)[0]) + RUNTIME_BYTES

    cluster.worker(memory="2GB")
    assert cluster.batch(*QUICK).wait(200) == 0
    assert list(cluster.client.run(budget).values()) == [0.75 * 2e9]

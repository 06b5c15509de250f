"""What happens to a stored gate when its files are damaged, lost, copied or replaced."""

import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import graceperiod as gp
from graceperiod.tools.live import connection, forks, record

SHOP = gp.Instance([3], [[1]], [5000])
NEXT_SEASON = gp.Instance([3], [[1]], [7000])
FAIRNESS = gp.Fairness(0.1, 0.01)
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's file locks")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "gate.db"


def opened(path, instance=SHOP, **options):
    return gp.Gate(instance, FAIRNESS, 1, store=path, **options)


def sell(gate, ids):
    assert all(gate.decide(0, request_id=f"booking-{k}") for k in ids)
    return gate


def in_child(work):
    """Do the work in a process that then dies, with no chance to close anything."""
    kept = []
    process = multiprocessing.get_context("fork").Process(target=lambda: kept.append(work()))
    process.start()
    process.join(30)
    process.kill()
    assert process.exitcode == 0


def read_from_outside(path):
    """Another program opens the store and closes it, and deletes the log if it thinks it may."""
    script = "import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); "
    script += "print(*db.execute('SELECT count(*) FROM record').fetchone()); db.close()"
    return int(subprocess.check_output([sys.executable, "-c", script, path]))


@needs_fork
@pytest.mark.parametrize("damage", ["lost", "cut short", "one bit"])
def test_sales_that_went_with_the_log_are_missed(path, damage):
    sell(opened(path), range(10)).close()
    in_child(lambda: sell(opened(path), range(10, 30)))
    log = Path(f"{path}-wal")
    whole = log.read_bytes()
    middle = len(whole) // 2
    if damage == "lost":
        log.unlink()
    elif damage == "cut short":
        log.write_bytes(whole[:middle])
    else:
        log.write_bytes(whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :])
    with pytest.raises(gp.InputError, match="lacks some of the 30 requests"):
        opened(path)
    log.write_bytes(whole)
    assert opened(path).remaining == [4970]


def test_an_old_copy_is_refused_until_the_loss_is_accepted(path):
    gate = sell(opened(path), range(10))
    gate.close()
    old_copy = path.read_bytes()
    sell(gate, range(10, 30)).close()
    path.write_bytes(old_copy)
    with pytest.raises(gp.InputError, match="delete gate.db-mark"):
        opened(path)
    os.remove(f"{path}-mark")
    with pytest.raises(gp.InputError, match="lacks some of the 30"):
        gate.decide(0)
    assert opened(path).remaining == [4990]


@needs_linux
def test_an_old_copy_over_a_store_in_use_is_refused(path):
    gate = sell(opened(path, durable=False), range(10))
    gate.close()
    old_copy = path.read_bytes()
    sell(gate, range(10, 1500))
    path.write_bytes(old_copy)
    with pytest.raises(gp.InputError, match="damaged"):
        gate.decide(0, request_id="booking-500")
    assert path.read_bytes() == old_copy


def test_a_new_store_may_take_the_name_of_a_deleted_one(path):
    sell(opened(path), range(10)).close()
    path.unlink()
    assert sell(opened(path), range(3)).remaining == [4997]


def test_a_flipped_bit_is_refused_or_changes_no_answer(path):
    with closing(sell(opened(path), range(300))) as gate:
        expected = gate.to_json()
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    rng, refused = np.random.default_rng(0), 0
    for k, place in enumerate(rng.choice(np.flatnonzero(whole), 300)):
        damaged = whole.copy()
        damaged[place] ^= 1 << rng.integers(8)
        copy = path.with_name(f"{k}.db")
        copy.write_bytes(damaged)
        try:
            gate = gp.Gate.load(copy)
        except gp.InputError:
            refused += 1
            assert copy.read_bytes() == damaged.tobytes()
            continue
        assert sell(gate, range(300)).to_json() == expected
        gate.close()
    assert refused > 250


@pytest.mark.parametrize("same_settings", [False, True])
@pytest.mark.parametrize(
    "was_closed, put",
    [
        (True, os.replace),
        (True, shutil.copyfile),
        pytest.param(False, os.replace, marks=needs_linux),
        pytest.param(False, shutil.copyfile, marks=needs_linux),
    ],
)
def test_an_old_gate_leaves_next_seasons_store_alone(path, was_closed, put, same_settings):
    instance = SHOP if same_settings else NEXT_SEASON
    old = sell(opened(path), range(20))
    pickled = pickle.dumps(old)
    if was_closed:
        old.close()
    sell(opened(path.with_name("next.db"), instance), range(3)).close()
    put(path.with_name("next.db"), path)
    new_store = path.read_bytes()
    if not was_closed:
        with pytest.raises(gp.InputError, match="written for another store"):
            opened(path, instance)
    for use in (lambda: old.decide(0), lambda: old.remaining, lambda: pickle.loads(pickled)):
        with pytest.raises(gp.InputError, match="replaced by another store"):
            use()
    old.close()
    assert path.read_bytes() == new_store
    assert sell(opened(path, instance), range(5)).remaining == instance.capacity - 5


@needs_linux
def test_a_store_that_is_deleted_in_use_sells_nothing_more(path):
    gate = sell(opened(path), range(3))
    path.unlink()
    for use in (lambda: gate.decide(0), lambda: opened(path)):
        with pytest.raises(gp.InputError, match="is gone"):
            use()


@needs_fork
@pytest.mark.parametrize("has_own_locks", [True, False])
def test_copying_the_files_in_a_worker_loses_no_sale(path, has_own_locks, monkeypatch):
    if not has_own_locks:  # as on systems other than Linux
        monkeypatch.setattr(connection.FileLock, "hold", lambda *_: None)
    gate = sell(opened(path), range(10))
    shutil.copytree(path.parent, path.parent / "copy")
    assert read_from_outside(path) == 10
    assert Path(f"{path}-wal").exists() == (has_own_locks and sys.platform == "linux")
    sell(gate, range(10, 20))
    assert read_from_outside(path) == 20 and gate.remaining == [4980]


def test_a_copy_that_sqlite_made_is_a_store(path):
    gate = sell(opened(path), range(10))
    with closing(sqlite3.connect(path)) as db:
        db.execute("VACUUM INTO ?", [str(copy := path.with_name("copy.db"))])
    assert sell(gp.Gate.load(copy), range(15)).remaining == gate.remaining - 5


def test_a_request_is_flushed_before_it_is_answered_unless_speed_is_asked_for(path):
    def flushes_each_commit(gate):
        gate.decide(0)
        return gate._record._db.execute("PRAGMA synchronous").fetchone()[0] >= 2

    durable, fast = opened(path), opened(path, durable=False)
    durable.close()
    assert flushes_each_commit(durable) and flushes_each_commit(gp.Gate.load(path))
    assert not flushes_each_commit(fast)
    assert not flushes_each_commit(pickle.loads(pickle.dumps(fast)))


def test_an_outside_reader_does_not_hold_off_the_flushes_of_a_fast_store(path, monkeypatch):
    gate, flushed = sell(opened(path, durable=False), [0]), []
    monkeypatch.setattr(connection, "flush_to_disk", flushed.append)
    with closing(sqlite3.connect(path, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM record").fetchall()
        sell(gate, range(1, 600))
    assert flushed == [f"{path.resolve()}-wal"] * 3


def test_requests_go_on_while_the_record_is_read(path, monkeypatch):
    gate = sell(opened(path, durable=False), range(record.PAGE + 5))
    answered, read_pages = [], gate._record.pages

    def with_requests_between(pages):
        for page in pages:
            thread = threading.Thread(target=lambda: answered.append(gate.decide(0)), daemon=True)
            thread.start()
            thread.join(10)
            assert not thread.is_alive()
            yield page

    monkeypatch.setattr(gate._record, "pages", lambda: with_requests_between(read_pages()))
    assert len(gate.decisions()) == record.PAGE + 5
    backup = gp.Gate.from_json(gate.to_json())
    assert len(backup.decisions()) == 5000 - backup.remaining[0] == record.PAGE + 7
    assert answered == [True] * 4


class SlowToLetGo:
    """A gate's lock that lets other threads run just after its release, as may always happen."""

    def __init__(self, lock):
        self.lock = lock

    def acquire(self, *_, **__):
        return self.lock.acquire()

    def release(self, *_):
        self.lock.release()
        time.sleep(0.002)

    __enter__ = acquire
    __exit__ = release


@needs_fork
def test_one_threads_fork_does_not_release_the_locks_of_anothers(path):
    """It calls the hooks itself, as those of other libraries may put real forks in a queue."""

    def pretend_to_fork(_):
        forks._before_fork()
        time.sleep(0.005)
        forks._after_fork()

    def race():
        gate = opened(path)
        gate._record.lock = SlowToLetGo(gate._record.lock)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(pretend_to_fork, range(2)))
        assert gate.decide(0)

    in_child(race)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_may_fork_at_once_while_others_decide(path):
    def stress():
        gates = [opened(path), opened(path), gp.Gate(SHOP, FAIRNESS, 1)]

        def fork_and_decide():
            for _ in range(8):
                if (child := os.fork()) == 0:
                    signal.alarm(20)
                    os._exit(not all(gate.decide(0) for gate in gates))
                for gate in gates:
                    gate.decide(0)
                assert os.waitpid(child, 0)[1] == 0

        threads = [threading.Thread(target=fork_and_decide) for _ in range(4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    gp.Gate(SHOP, FAIRNESS, 1).decide(0)  # compile before the clock starts
    in_child(stress)
    assert opened(path).remaining == [5000 - 4 * 8 * 4]


def test_a_program_that_ends_without_closing_leaves_one_whole_file(path):
    script = (
        "import sys, graceperiod as gp\n"
        "gate = gp.Gate(gp.Instance([1], [[1]], [500]), gp.Fairness(.1, .1), store=sys.argv[1])\n"
        "gate.decide(0)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)
    assert gp.Gate.load(shutil.copy(path, path.with_name("copy.db"))).remaining == [499]


@needs_linux
def test_no_file_handle_is_left_behind(path):
    def use():
        first, second = opened(path), opened(path)
        first.decide(0)
        first.close()
        second.decide(0)

    use()
    gc.collect()
    before = len(os.listdir("/proc/self/fd"))
    for _ in range(20):
        use()
    assert len(os.listdir("/proc/self/fd")) <= before


@needs_fork
@pytest.mark.parametrize("place", [30, 100], ids=["page count", "torn page"])
def test_a_crash_during_a_checkpoint_is_repaired_from_the_log(path, place):
    opened(path).close()
    in_child(lambda: sell(opened(path), range(200)))  # the file grows, so its first page is logged
    half_written = bytearray(path.read_bytes())
    half_written[place] = 0x7F
    path.write_bytes(half_written)
    assert sell(gp.Gate.load(path), range(210)).remaining == [4790]

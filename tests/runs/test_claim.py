"""A fit writes to a folder only while it is its own, and keeps nobody out for nothing."""

import errno
import os
import shutil
import signal
from contextlib import suppress

import pytest
from small_runs import contents, lengths, quick_fit, script

import bmrf
from bmrf.runs import claim, store
from bmrf.runs.calls import Block

fcntl = pytest.importorskip("fcntl", reason="needs POSIX files and signals")


def empty(folder):
    for path in folder.iterdir():
        path.unlink()


def move(folder):
    folder.rename(folder.with_name("moved"))


def before_call(monkeypatch, owner, name, number, action):
    """Act as if the fit were suspended just before that call."""
    function, calls = getattr(owner, name), []

    def counted(*arguments, **options):
        calls.append(name)
        if len(calls) == number:
            action()
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, counted)


@pytest.mark.parametrize("take_away", [shutil.rmtree, empty, move])
@pytest.mark.parametrize(
    ("owner", "name", "number"),
    [(Block, "run", 1), (Block, "run", 3), (os, "fsync", 6), (os, "replace", 6)],
)
def test_a_newer_run_of_the_same_name_is_left_alone(
    folder, tiny_blocks, monkeypatch, take_away, owner, name, number
):
    newer = {}

    def fit_again():
        take_away(folder)
        quick_fit(store=folder, rng=8, draws=2, warmup=0, workers=1)
        newer.update(contents(folder))

    before_call(monkeypatch, owner, name, number, fit_again)
    with pytest.raises(OSError, match="no longer this fit's"):
        quick_fit(store=folder, workers=1)
    assert contents(folder) == newer


def test_a_run_that_was_moved_goes_on_in_its_new_place(folder, tiny_blocks, monkeypatch, unbroken):
    before_call(monkeypatch, Block, "run", 3, lambda: move(folder))
    with pytest.raises(OSError, match="name its new place"):
        quick_fit(store=folder, workers=1)
    assert not folder.exists()
    assert quick_fit(store=folder.with_name("moved"), workers=1) == unbroken


FORKS = """
import os, sys
from bmrf.runs.store import writing

with writing(sys.argv[1]):
    if os.fork() == 0:
        print("forked", flush=True)
    os.read(os.pipe()[0], 1)
"""


def test_a_forked_child_neither_lifts_the_lock_nor_keeps_it(tmp_path, stored, unbroken):
    with script(tmp_path / "fit.py", FORKS, stored) as process:
        try:
            assert process.stdout.readline() == "forked\n"
            with pytest.raises(ValueError, match="another fit is writing"):
                quick_fit(store=stored)
            process.kill()
            process.wait()
            assert quick_fit(store=stored) == unbroken
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def refuse(code):
    def refused(*_):
        raise OSError(code, os.strerror(code))

    return refused


@pytest.fixture
def no_locks(monkeypatch):
    """Gives a function after which the file system refuses every lock, with that error."""
    monkeypatch.setattr(claim, "_LEASE_SECONDS", 0.4)

    def lose(code=errno.ENOLCK):
        for name in ("flock", "lockf"):
            monkeypatch.setattr(f"fcntl.{name}", refuse(code))

    return lose


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_a_file_system_without_locks_takes_a_run(folder, no_locks, unbroken, code):
    no_locks(code)
    assert quick_fit(store=folder, workers=1) == unbroken == bmrf.load(folder)
    assert quick_fit(store=folder, workers=1) == unbroken


@pytest.mark.parametrize("second_has_locks", [False, True])
def test_without_locks_a_second_writer_is_still_refused(stored, no_locks, second_has_locks):
    flock = fcntl.flock
    no_locks()
    with store.writing(stored):
        if second_has_locks:
            fcntl.flock = flock
        with pytest.raises(ValueError, match="another fit is writing"):
            quick_fit(store=stored, draws=31)
    assert len(quick_fit(store=stored, draws=31).trace) == 2 * 31


def test_a_holder_whose_lock_cannot_be_seen_writes_no_more(stored, no_locks):
    with store.writing(stored) as first:
        no_locks()
        quick_fit(store=stored, draws=31)
        with pytest.raises(OSError, match="no longer this fit's"):
            first.claim.write("run.json", b"")


def test_a_lease_that_nobody_renews_is_taken_over(stored, tmp_path, no_locks):
    no_locks()
    with store.writing(stored):
        left = shutil.copytree(stored, tmp_path / "as a kill leaves it")
    assert len(quick_fit(store=left, draws=31).trace) == 2 * 31


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("ending", ["", ".tmp"])
@pytest.mark.parametrize("name", ["run.json", "chain-0.npz", "writer.lock", "writer.lease"])
def test_no_link_leads_a_write_out_of_the_folder(stored, tmp_path, no_locks, link, name, ending):
    outside, inside = tmp_path / "outside", stored / (name + ending)
    outside.mkdir()
    if inside.exists():
        inside.rename(outside / "file")
    else:
        (outside / "file").write_text("my notes")
    link(outside / "file", inside)
    before = contents(outside)
    with suppress(ValueError):
        quick_fit(store=stored, draws=31)
    assert contents(outside) == before
    assert lengths(stored) == [31, 31] or inside.name.startswith("writer.")


@pytest.mark.parametrize("name", ["writer.lock", "writer.lease", "chain-0.npz.tmp"])
def test_a_link_to_nothing_makes_no_file(stored, tmp_path, name):
    (stored / name).unlink(missing_ok=True)
    os.symlink(tmp_path / "new", stored / name)
    with suppress(ValueError):
        quick_fit(store=stored, draws=31)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", ["writer.lock", "run.json", "chain-0.npz"])
def test_a_pipe_in_a_run_is_refused_and_not_waited_for(stored, name):
    (stored / name).unlink()
    os.mkfifo(stored / name)
    with pytest.raises(ValueError, match=name):
        quick_fit(store=stored)


def test_each_rename_is_flushed_before_the_next(folder, monkeypatch):
    events, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *a, **k: (replace(*a, **k), events.append("rename")))
    monkeypatch.setattr(os, "fsync", lambda file: events.append(os.fstat(file).st_ino))
    quick_fit(store=folder, workers=1)
    assert events[0] == folder.parent.stat().st_ino
    after = {events[k + 1] for k, event in enumerate(events) if event == "rename"}
    assert after == {folder.stat().st_ino}


@pytest.mark.parametrize("block", [1, 2])
def test_a_fit_that_fails_keeps_the_folder_only_if_it_has_begun(
    folder, tiny_blocks, monkeypatch, block
):
    before_call(monkeypatch, Block, "run", block, refuse(errno.EINVAL))
    with pytest.raises(OSError, match="Invalid"):
        quick_fit(store=folder, workers=1)
    assert (set(contents(folder)) == {"writer.lock"}) == (block == 1)
    assert store.Store(folder).holds_run == (block == 2)


def test_an_extension_that_fails_at_once_keeps_the_run(stored, monkeypatch, unbroken):
    before_call(monkeypatch, Block, "run", 1, refuse(errno.EINVAL))
    with pytest.raises(OSError, match="Invalid"):
        quick_fit(store=stored, draws=40, workers=1)
    assert bmrf.load(stored).trace.equals(unbroken.trace)


@pytest.mark.parametrize("code", [errno.EACCES, errno.EROFS])
def test_a_read_only_run_is_given_again_but_not_extended(stored, unbroken, monkeypatch, code):
    # Permissions would not stop the superuser.
    open_file, before = os.open, contents(stored)

    def open_to_read(path, flags, *rest, **options):
        if flags & (os.O_WRONLY | os.O_RDWR):
            refuse(code)()
        return open_file(path, flags, *rest, **options)

    monkeypatch.setattr(os, "open", open_to_read)
    monkeypatch.setattr(os, "supports_dir_fd", {open_to_read})
    assert quick_fit(store=stored) == unbroken
    with pytest.warns(UserWarning, match="has come to 30 draws"):
        assert quick_fit(store=stored, draws=10) == unbroken
    with pytest.raises(ValueError, match="rng=7, not 8"):
        quick_fit(store=stored, rng=8)
    for options in ({"store": stored, "draws": 40}, {"store": stored.with_name("new")}):
        with pytest.raises(PermissionError, match="Make it writable"):
            quick_fit(**options)
    assert contents(stored) == before

"""The sole right to write to a folder, and the only way to use it."""

from __future__ import annotations

import errno
import os
import stat
from contextlib import ExitStack, suppress
from pathlib import Path

from bmrf._base.wording import either

# The files of the locks all begin with this.
WRITER = "writer."
LOCK, LEASE = WRITER + "lock", WRITER + "lease"
# A file lies under its name plus this until it is whole.
DRAFT = ".tmp"

_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
# A lease that nobody renews for so many seconds was left by a fit that was killed.
_LEASE_SECONDS = 8.0
_held: set[Claim] = set()


class ReadOnlyError(PermissionError):
    """The folder cannot be claimed, but what it holds may be read."""


class Claim:
    """Holds a folder's lock, which does not outlast the process.

    A name can pass to another folder while a fit runs or is suspended. So files are reached
    through the open folder, and only while the lock file at that name is the one that is held.
    A name in the folder may be a link to any file. So only files that are made here are written to.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor: int | None = None
        with ExitStack() as opened:
            try:
                _make(folder)
                if not os.access(folder, os.W_OK):
                    raise OSError(errno.EACCES, os.strerror(errno.EACCES))
                # Windows cannot open a folder, but nor can it delete one that has an open file.
                if os.open in os.supports_dir_fd:
                    self._descriptor = os.open(folder, os.O_RDONLY)
                    opened.callback(os.close, self._descriptor)
                self._lock = self._take_lock(opened)
            except OSError as error:
                if error.errno not in _READ_ONLY:
                    raise
                raise ReadOnlyError(
                    error.errno,
                    f"cannot write to {folder}: {error.strerror}. Make it writable, or name "
                    "another folder; a copy of a run goes on where the run stopped",
                ) from None
            self._opened = opened.pop_all()
        _held.add(self)

    def _take_lock(self, opened: ExitStack) -> os.stat_result:
        """The system's lock, or a lease where this fit or the folder's holder has no such lock."""
        import filelock

        for path in (self._folder / LOCK, self._folder / LEASE):
            if os.path.lexists(path) and not stat.S_ISREG(path.lstat().st_mode):
                raise ValueError(f"{path} is a link or a special file, and no lock; delete it")
        lock = opened.enter_context(open(LOCK, "ab", opener=self._open))  # noqa: SIM115
        # File systems without locks say so with all manner of error numbers.
        with suppress(OSError):
            if not filelock.lock_descriptor(lock.fileno(), blocking=False):
                raise self._taken()
            if not (self._folder / LEASE).exists():
                return os.fstat(lock.fileno())
        lease = filelock.SoftFileLease(self._folder / LEASE, lease_duration=_LEASE_SECONDS)
        try:
            opened.enter_context(lease.acquire(timeout=1.25 * _LEASE_SECONDS))
        except filelock.Timeout:
            raise self._taken() from None
        # A new lock file stops any holder that could not be seen, such as one that is suspended.
        lock.close()
        self._unlink(LOCK)
        lock = opened.enter_context(open(LOCK, "xb", opener=self._open))  # noqa: SIM115
        return os.fstat(lock.fileno())

    def _taken(self) -> ValueError:
        return ValueError(
            f"another fit is writing to {self._folder}, which is locked; wait for it to end, or "
            f"name another folder. {either('bmrf.load', 'bmrf summary')} can read the run meanwhile"
        )

    def close(self) -> None:
        _held.discard(self)
        self._opened.close()

    def write(self, name: str, content: bytes) -> None:
        """Put a file in place at one stroke, once it is safely on the disk."""
        draft = name + DRAFT
        try:
            self._create(draft, content)
            self.rename(draft, name)
        except OSError as error:
            self._check()
            with suppress(OSError):
                self.blank(draft)
            raise OSError(
                error.errno,
                f"cannot write {self._folder / name}: {error.strerror or error}. What was saved "
                "before is intact; make room or mend the cause, then repeat the "
                f"{either('call', 'command')} to go on",
            ) from error

    def blank(self, name: str) -> None:
        """Make an empty file."""
        self._create(name, b"")

    def rename(self, old: str, new: str) -> None:
        self._check()
        at = self._descriptor
        os.replace(self._path(old), self._path(new), src_dir_fd=at, dst_dir_fd=at)
        _flush(self._folder)

    def remove(self, name: str) -> None:
        self._check()
        self._unlink(name)

    def _create(self, name: str, content: bytes) -> None:
        self.remove(name)
        with open(name, "xb", opener=self._open) as file:
            if content:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())

    def _unlink(self, name: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(self._path(name), dir_fd=self._descriptor)

    def _check(self) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            if self in _held and os.path.samestat(self._lock, os.stat(self._folder / LOCK)):
                return
        raise OSError(
            errno.ESTALE,
            f"{self._folder} is no longer this fit's: it or its {LOCK} was deleted, moved or "
            "replaced. The fit has stopped, and left what is there now alone. If the run was "
            "moved, name its new place to go on",
        ) from None

    def _path(self, name: str) -> Path:
        return self._folder / name if self._descriptor is None else Path(name)

    def _open(self, name: str, flags: int) -> int:
        flags |= getattr(os, "O_NOFOLLOW", 0)
        return os.open(self._path(name), flags, 0o666, dir_fd=self._descriptor)


def _make(folder: Path) -> None:
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in new:
        _flush(path.parent)


def _flush(folder: Path) -> None:
    """Make a folder's names last through a power cut. Windows and some file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _disown() -> None:
    """A forked child shares the lock, and would keep it after the fit was killed."""
    for claim in list(_held):
        claim.close()


if os.name == "posix":
    os.register_at_fork(after_in_child=_disown)

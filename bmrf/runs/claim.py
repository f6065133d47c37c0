"""The sole right to write to a folder, and the only way to use it."""

from __future__ import annotations

import errno
import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

LOCK = "writer.lock"
# A file lies under its name plus this until it is whole.
DRAFT = ".tmp"

_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_held: set[Claim] = set()


class ReadOnlyError(PermissionError):
    """The folder cannot be claimed, but what it holds may be read."""


class Claim:
    """Holds a folder's lock, which the system lifts if the process is killed.

    A name can pass to another folder while a fit runs or is suspended. So files are reached
    through the open folder, and only while the lock file at that name is the one that is held.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor: int | None = None
        with ExitStack() as opened:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                if not os.access(folder, os.W_OK):
                    raise OSError(errno.EACCES, os.strerror(errno.EACCES))
                # Windows cannot open a folder, but nor can it delete one that has an open file.
                if os.open in os.supports_dir_fd:
                    self._descriptor = os.open(folder, os.O_RDONLY)
                    opened.callback(os.close, self._descriptor)
                lock = opened.enter_context(open(LOCK, "ab", opener=self._open))
            except OSError as error:
                if error.errno not in _READ_ONLY:
                    raise
                raise ReadOnlyError(
                    error.errno,
                    f"cannot write to {folder}: {error.strerror}. Make it writable, or name "
                    "another folder; a copy of a run goes on where the run stopped",
                ) from None
            if not _take(lock.fileno()):
                raise ValueError(
                    f"another fit is writing to {folder}, which is locked; wait for it to end, "
                    "or name another folder. bmrf.load can read the run meanwhile"
                )
            self._lock = os.fstat(lock.fileno())
            self._opened = opened.pop_all()
        _held.add(self)

    def close(self) -> None:
        _held.discard(self)
        self._opened.close()

    def write(self, name: str, content: bytes) -> None:
        """Put a file in place at one stroke, once it is safely on the disk."""
        draft = name + DRAFT
        self._check()
        try:
            with open(draft, "wb", opener=self._open) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            self.rename(draft, name)
        except OSError as error:
            self._check()
            with suppress(OSError):
                self.blank(draft)
            raise OSError(
                error.errno,
                f"cannot write {self._folder / name}: {error.strerror or error}. What was saved "
                "before is intact; make room or mend the cause, then repeat the call to go on",
            ) from error

    def blank(self, name: str) -> None:
        """Make an empty file."""
        self._check()
        open(name, "wb", opener=self._open).close()

    def rename(self, old: str, new: str) -> None:
        self._check()
        at = self._descriptor
        os.replace(self._path(old), self._path(new), src_dir_fd=at, dst_dir_fd=at)

    def remove(self, name: str) -> None:
        self._check()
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
        return os.open(self._path(name), flags, 0o666, dir_fd=self._descriptor)


if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> bool:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

else:
    import fcntl

    def _take(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError as error:
            # Some clusters' file systems have no locks, and a fit must still run there.
            if error.errno not in _NO_LOCKS:
                raise
        return True

    def _disown() -> None:
        """A forked child shares the lock, and would keep it after the fit was killed."""
        for claim in list(_held):
            claim.close()

    os.register_at_fork(after_in_child=_disown)

"""The one way in which a file is written: whole or not at all, and never over an input.

A scene knows its inputs by fingerprints, which give away no path when a run is shared.
"""

from __future__ import annotations

import hashlib
import os
import re
import secrets
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path

from boltons.fileutils import atomic_save

from bmrf._base.types import PathLike
from bmrf.io.sidecars import all_beside, is_sidecar_of, sidecars_of
from bmrf.scene.contents import UNKNOWN_INPUTS

# So much of each end of a file stands for its content.
_SAMPLE = 1 << 20
_RESULTS = (".csv", ".tsv", ".tif", ".tiff", ".asc", ".sgems", ".txt", ".npy", ".html", ".htm")
# Files that may take their projection from a .prj, as any with a world file does.
_NEED_A_PRJ = re.compile(r".*\.(asc|txt|grd|dat|xyz|shp|bil|bip|bsq|flt|gz|bz2|xz)", re.I)
_OUR_PREDICTIONS = re.compile(rb"probability[,\t]observed\n|>probability</Item>|<title>bmrf ")


def fingerprints(path: PathLike) -> set[str]:
    """Three: a file that was edited keeps its place, and one that was moved its name or date."""
    real = Path(path).expanduser().resolve()
    if not real.is_file():
        return set()
    status, content = real.stat(), _ends_of(real)
    marks = (
        os.fsencode(os.path.normcase(real)),
        os.fsencode(f"{real.name.casefold()} {status.st_size}") + content,
        f"{status.st_mtime_ns} {status.st_size}".encode() + content,
    )
    return {hashlib.sha256(mark).hexdigest()[:32] for mark in marks}


def _ends_of(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(_SAMPLE)
        file.seek(max(file.seek(0, os.SEEK_END) - _SAMPLE, len(start)))
        return start + file.read()


def check_target(path: PathLike, inputs: Collection[str]) -> Path:
    """Refuse a file that cannot or must not be written, and give its real path."""
    named = Path(path).expanduser()
    target = named.resolve()
    if target.is_dir() or os.fspath(path).endswith(os.sep):
        raise ValueError(f"cannot write {os.fspath(path)!r}: it names a folder; give a file's name")
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"cannot write {path}: there is no folder {named.parent}; make it first"
        )
    _check_run_folder(named.absolute(), target)
    if not fingerprints(target).isdisjoint(inputs):
        raise ValueError(f"writing {path} would overwrite the input; choose another name")
    unknown = UNKNOWN_INPUTS in inputs and target.is_file()
    if unknown and not _OUR_PREDICTIONS.search(_ends_of(target)):
        raise ValueError(
            f"writing {path} might overwrite the input, as a run from before bmrf 0.3 does not "
            "record which files it read; choose another name, or remove that file first"
        )
    folder = [target.parent] * (target.is_file() or not target.exists())
    if not all(os.access(place, os.W_OK) for place in (target, *folder) if place.exists()):
        raise PermissionError(f"cannot write {path}: permission is denied; choose another place")
    return target


def is_run(folder: Path) -> bool:
    """Whether it holds a saved fit, of either kind."""
    return any(os.path.isfile(folder / name) for name in ("run.json", "estimate.npz"))


def _check_run_folder(named: Path, target: Path) -> None:
    """A run's own files are inputs, and one from someone else may hold links to anywhere."""
    for place in (named, *named.parents):
        if place.is_symlink() and is_run(place.parent):
            raise ValueError(f"{place} is a link out of a run's folder; choose another name")
    if is_run(target.parent) and target.suffix.lower() not in _RESULTS:
        raise ValueError(f"{target.name} may be one of the run's own files; choose another name")


def put_in_place(
    path: PathLike,
    content: bytes,
    inputs: Collection[str],
    sidecars: Mapping[str, bytes | None] | None = None,
) -> None:
    """Write a file, unless it has one of the fingerprints `inputs`.

    A raster gives `sidecars`: by suffix, those that it needs, or None for one that it must not
    have. Whatever else described the raster that was there before is removed.
    """
    target = check_target(path, inputs)
    try:
        if target.exists() and not target.is_file():
            # A pipe or a device cannot be replaced.
            target.write_bytes(content)
        else:
            beside = {} if sidecars is None else _changes_beside(target, sidecars, inputs)
            _replace({target: content, **beside})
    except OSError as error:
        error.filename, error.filename2 = os.fspath(path), None
        raise


def _changes_beside(
    target: Path, sidecars: Mapping[str, bytes | None], inputs: Collection[str]
) -> dict[Path, bytes | None]:
    """The new content of each sidecar, or None if it goes. Another file's is left as it is."""
    changes: dict[Path, bytes | None] = dict.fromkeys(all_beside(target))
    changes |= {target.with_suffix(suffix): content for suffix, content in sidecars.items()}
    for sidecar in list(filter(os.path.isfile, changes)):
        if sidecar.stem == target.stem and (owners := _other_owners(sidecar, target, inputs)):
            content = changes.pop(sidecar)
            if sidecar.suffix.lower() in sidecars and content != sidecar.read_bytes():
                raise ValueError(
                    f"{target.name} would share {sidecar.name} with {owners[0].name}, which needs "
                    "it as it is; choose another name"
                )
    return changes


def _other_owners(sidecar: Path, target: Path, inputs: Collection[str]) -> list[Path]:
    """The files for which a sidecar with the same stem, such as a .prj, may be meant."""
    return [
        other
        for other in target.parent.iterdir()
        if other != target
        and is_sidecar_of(sidecar.name, re.sub(r"\.(gz|bz2|xz)$", "", other.name))
        and not is_sidecar_of(other.name, target.name)
        and (
            _NEED_A_PRJ.fullmatch(other.name)
            or ".wld" in sidecars_of(other)
            or not fingerprints(other).isdisjoint(inputs)
        )
    ]


def _replace(files: Mapping[Path, bytes | None]) -> None:
    """None of them changes until all have been written in full."""
    with ExitStack() as stack:
        for path, content in files.items():
            if content is not None:
                draft = f".bmrf-{secrets.token_hex(6)}.part"
                # Unbuffered, so that a full disk shows here, while the draft can still be removed.
                file = stack.enter_context(atomic_save(path, part_file=draft, buffering=0))
                rest = memoryview(content)
                while rest:
                    rest = rest[file.write(rest) :]
    for path, content in files.items():
        if content is None:
            path.unlink(missing_ok=True)

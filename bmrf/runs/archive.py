"""Nested plain data in files that show any damage, and hold nothing to execute."""

from __future__ import annotations

import hashlib
import io
import json
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.types import Plain
from bmrf._base.wording import without_flags

_TREE = "tree.json"
_ARRAY = "$array"


def pack(tree: Plain) -> bytes:
    """Make a zip file of ``tree.json`` and a ``.npy`` file for each array that it refers to."""
    text, arrays = _set_arrays_aside(tree)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_TREE, text)
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(content: bytes) -> Plain:
    """Undo `pack`. Each member is read to its end, so that its checksum is verified."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def restore(node: Plain) -> Any:
            if node.keys() != {_ARRAY}:
                return node
            member = io.BytesIO(archive.read(node[_ARRAY]))
            return np.lib.format.read_array(member, allow_pickle=False)

        return dict(json.loads(archive.read(_TREE), object_hook=restore))


def digest(tree: Plain) -> str:
    """A fingerprint of the content."""
    text, arrays = _set_arrays_aside(tree, sort_keys=True)
    total = hashlib.sha256(text.encode())
    for array in arrays:
        total.update(repr(array.shape).encode() + array.tobytes())
    return total.hexdigest()


def _set_arrays_aside(tree: Plain, sort_keys: bool = False) -> tuple[str, list[NDArray[Any]]]:
    arrays: list[NDArray[Any]] = []

    def refer(node: object) -> Any:
        if isinstance(node, np.generic):
            return node.item()
        if not isinstance(node, np.ndarray):
            raise TypeError(f"{node!r} is neither a JSON value nor an array")
        arrays.append(node)
        return {_ARRAY: f"{len(arrays) - 1}.npy"}

    return json.dumps(tree, default=refer, sort_keys=sort_keys), arrays


@contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """Give a file's content, and blame the file for whatever fails while that is interpreted."""
    advice = "restore it from a copy, or fit again into a new folder"
    try:
        # A pipe or a device would be read for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise FileNotFoundError
        content = path.read_bytes()
    except FileNotFoundError:
        raise ValueError(f"{path} is missing; {advice}") from None
    try:
        with without_flags():
            yield content
    except Exception as error:
        # Damage surfaces as almost any error of zipfile, zlib, json or NumPy.
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged ({reason}); {advice}") from error

"""Pieces of messages."""

from __future__ import annotations

from collections.abc import Sequence

_LISTED, _LONGEST = 12, 60


def listing(items: Sequence[object]) -> str:
    """The first few items, for a message."""
    shown = ", ".join(f"{i:.12g}" if isinstance(i, float) else _short(i) for i in items[:_LISTED])
    return shown + (f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else "")


def _short(item: object) -> str:
    return repr(item[:_LONGEST] + "..." if isinstance(item, str) and len(item) > _LONGEST else item)

"""Correct the surrogate by the likelihood ratios that jumps have measured.

Slopes fix the surrogate's shape near each anchor, but their errors add up on the way from one mode
to another. A mode that is underrated by three nats holds a chain twenty times too long. Every jump
reads such a gap, with noise, and a chain that is stuck reads its own again and again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bmrf.sampler.auto.guide import Guide
from bmrf.sampler.auto.logbook import Logbook

# The prior variance of the error in level. Against long bridges, errors of two nats are common.
_VARIANCE = 4.0
# A reading's noise is taken for Student's t, as a jump over a cliff falls short by any amount.
_FREEDOM, _REWEIGHTINGS = 4, 10
# One that falls so far is left to the walls. To lower the bumps would take true ground with it.
_FALL = 6.0


def levelled(guide: Guide, logbooks: Sequence[Logbook]) -> Guide:
    """Raise or lower each bump, by Gaussian-process regression on the readings' errors."""
    menu, surrogate = guide.menu, guide.surrogate
    readings = (reading for logbook in logbooks for reading in logbook.readings())
    usable = [r for r in readings if menu.holds(r.old.structure) and menu.holds(r.new.structure)]
    if not usable or not surrogate.n_bumps:
        return guide
    ends = guide.vectors(point for r in usable for point in r[:2]).reshape(len(usable), 2, -1)
    levels = surrogate.unwalled.at(ends)
    errors = np.array([r.log_ratio for r in usable]) - (levels[:, 1] - levels[:, 0])
    ends, errors = ends[errors > -_FALL], errors[errors > -_FALL]
    if not len(errors):
        return guide
    nearness, n = surrogate.nearness(ends), surrogate.n_bumps

    # A bridge falls short in both directions, and more so over a longer step.
    lengths = np.linalg.norm((ends[:, 1] - ends[:, 0]) @ surrogate.roots[-1], axis=1)
    shortfalls = np.column_stack([np.ones(len(errors)), lengths / (lengths.mean() or 1)])
    design = np.hstack([nearness[:, 1] - nearness[:, 0], shortfalls])
    precision = np.eye(n + 2)
    precision[:n, :n] = (surrogate.anchors_nearness() + 1e-4 * np.eye(n)) / _VARIANCE
    fitted = np.zeros(n + 2)
    for _ in range(_REWEIGHTINGS):
        weighted = design.T * (_FREEDOM + 1) / (_FREEDOM + (errors - design @ fitted) ** 2)
        fitted = np.linalg.solve(weighted @ design + precision, weighted @ errors)

    # Each component follows its own ground. The whole stays level, as the walls do not move.
    rises = (nearness @ fitted[:n]).ravel()
    gates = surrogate.gates(ends).reshape(len(rises), -1)
    shares = np.exp(gates - gates.max(axis=1, keepdims=True)) + 1e-9
    constants = surrogate.constants + np.append(rises @ shares / shares.sum(axis=0), 0)
    heights, factors = surrogate.heights.copy(), surrogate.n_components + n
    heights[factors : factors + n] += fitted[:n]
    surrogate = replace(surrogate, heights=heights, constants=constants - rises.mean())
    return replace(guide, surrogate=surrogate)

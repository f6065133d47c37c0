"""Timing that every benchmark shares: contestants take turns, and the peer is the yardstick."""

import statistics
import time
from dataclasses import dataclass

import numpy as np

# Onsager's share of equal neighbour pairs at 0.4 per equal pair, which is mcising's T = 5.
ONSAGER = 0.607057


@dataclass(frozen=True)
class Timing:
    """Seconds for one call, in each round."""

    rounds: tuple[float, ...]

    @property
    def median(self):
        return statistics.median(self.rounds)

    @property
    def spread(self):
        """Half the interquartile range, as a share of the median."""
        low, high = np.percentile(self.rounds, [25, 75])
        return (high - low) / 2 / self.median


def interleaved(contestants, *, rounds=7, seconds=0.03, clock=time.process_time):
    """Time each function of a dictionary, in turns, so that a busy spell hurts them all alike.

    A turn repeats its function for about `seconds`. Returns a `Timing` under each key.
    """

    def turn(function, calls):
        start = clock()
        for _ in range(calls):
            function()
        return (clock() - start) / calls

    calls = {}
    for name, function in contestants.items():
        calls[name] = 1
        while (taken := turn(function, calls[name])) * calls[name] < seconds / 4:
            calls[name] *= 4
        calls[name] = max(1, round(seconds / taken))
    times = [{name: turn(f, calls[name]) for name, f in contestants.items()} for _ in range(rounds)]
    return {name: Timing(tuple(one[name] for one in times)) for name in contestants}


def equal_pairs(scene):
    """The share of neighbour pairs on a torus that are equal."""
    return np.mean([scene == np.roll(scene, 1, axis) for axis in (0, 1)])


def mcising_sweeps(sweeps=200):
    """A function that makes so many 100 x 100 Ising sweeps with mcising, checked beforehand."""
    from mcising._core import IsingSimulation

    simulation = IsingSimulation(100, 1.0, 0.0, 0.0, 0.0, 1)
    shares = []
    for _ in range(20):
        simulation.sweep(10, temperature=5.0)
        shares.append(equal_pairs(np.reshape(simulation.get_spins(), (100, 100))))
    # One scene's share has a standard deviation of 0.004.
    if abs(np.mean(shares[4:]) - ONSAGER) > 0.005:
        raise AssertionError(f"mcising gave {np.mean(shares[4:]):.4f} equal pairs, not {ONSAGER}")
    return lambda: simulation.sweep(sweeps, temperature=5.0)


def mcising_seconds_per_site():
    """What one Ising update costs the fastest peer, on this machine, now."""
    return interleaved({"peer": mcising_sweeps(200)}, rounds=21)["peer"].median / (200 * 100 * 100)


def yardstick():
    """T, in seconds. A shared machine's speed drifts, so take it beside each fit."""
    return 120_000 * 100 * 100 * mcising_seconds_per_site()

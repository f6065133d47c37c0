"""What a call of `fit` asks for, and whether a stored run is the same one."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmrf._base.checks import RngLike
from bmrf._base.wording import argument, either, listing, named
from bmrf.model.hyper import describe
from bmrf.model.prior import Prior, arguments_of
from bmrf.model.structure import StructureLike
from bmrf.results import trust
from bmrf.results.pool import Pool
from bmrf.runs import codec, stopping
from bmrf.runs.record import Ledger
from bmrf.runs.store import Store
from bmrf.sampler.problem import Problem
from bmrf.sampler.settings import Settings
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes

# From a method of Request to the user's call of fit.
_USER = 5


def seed_from(rng: RngLike) -> int:
    """The number that all the chains' streams come from. Given as `rng`, it repeats the run."""
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a whole number from 0 up, or a NumPy generator, not {rng!r}"
        ) from error
    entropy = getattr(generator.bit_generator.seed_seq, "entropy", None)
    drawn = generator.bytes(16)
    # A generator that is fresh from a number stands for that number.
    if isinstance(entropy, int | np.integer) and drawn == np.random.default_rng(entropy).bytes(16):
        return int(entropy)
    return int.from_bytes(drawn, "little")


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments that decide the draws. None stands for the default, or for what is stored.

    `options` holds ``warmup``, ``thin``, ``sweeps`` and ``tuning``. A `patient` call has a
    time limit, and so does not give up sooner.
    """

    scenes: Scenes
    prior: Prior | None
    structure: StructureLike | None
    method: str
    chains: int
    draws: int | None
    options: dict[str, Any]
    seed: int | None
    patient: bool = False

    def begin(self) -> Ledger:
        """Check the arguments, and start a new run."""
        settings = Settings.choose(self.method, draws=self.draws, **self.options)
        problem = Problem.pose(self.scenes, self.prior, self.structure)
        if self.method == "paper" and problem.fixed is None and not problem.law.is_the_paper_s:
            raise ValueError(
                f"{argument('method', 'paper')} has moves for the paper's prior only, which has no "
                f"symmetry and allows any ties; use {argument('method', 'auto')} for this prior"
            )
        ledger = Ledger.begin(
            problem,
            settings,
            self.chains,
            seed_from(None) if self.seed is None else self.seed,
        )
        ledger.draws = self.draws
        ledger.goal = stopping.first_goal(ledger)
        return ledger

    def resume(self, store: Store, asked: Ledger) -> Ledger:
        """Take up the stored run, if it is the one that `begin` would start."""
        ledger = store.read()
        if difference := self._difference(ledger, asked):
            raise ValueError(
                f"{store.folder} holds another run: {difference}. Nothing is overwritten; "
                f"repeat the {either('call', 'command')} that began it, or name a new folder"
            )
        self._mention_what_is_inherited(ledger, asked, store)
        # Equal scenes may differ in what the chains never see, such as a place that was corrected.
        ledger.problem = replace(ledger.problem, scenes=self._scenes_as_in(ledger))
        # Only what this release was still working on may give way to a better round.
        last_writer = ledger.versions.get("bmrf", "").split(", ")[-1]
        provisional = not ledger.finished and last_writer == asked.versions["bmrf"]
        if self.draws is not None and self.draws != ledger.draws:
            self._move_goal(ledger, self.draws, store)
            provisional = False
        elif self.patient and ledger.finished and ledger.draws is None:
            ledger.finished = trust.converged(Pool(ledger.to_run()))
        if ledger.finished:
            return ledger
        if any(chain.state is None for chain in ledger.chains):
            raise ValueError(
                f"the run in {store.folder} cannot go on, as its chains were saved by a "
                f"different sampler (bmrf {last_writer}). {either('bmrf.load', 'bmrf summary')} "
                "still opens it; for more draws use that version, or fit again into a new folder"
            )
        ledger.versions = _both(ledger.versions, asked.versions)
        if provisional:
            ledger.successor = store.read_successor(ledger)
        else:
            ledger.keep_draws()
        return ledger

    def _scenes_as_in(self, stored: Ledger) -> Scenes:
        """With its levels and formulas, which this call may leave out or spell otherwise."""
        then, now = stored.problem.scenes, self.scenes
        # A scene by itself has one level, whatever is asked.
        levels = then.own_levels if now.own_levels is None or len(now) == 1 else now.own_levels
        if then.formulas == now.formulas and levels is now.own_levels:
            return now
        return replace(
            now, own_levels=levels, terms=then.terms, offset=then.offset, detection=then.detection
        )

    def _difference(self, stored: Ledger, asked: Ledger) -> str | None:
        if stored.problem.scenes != self._scenes_as_in(stored):
            return _scenes_difference(stored.problem.scenes, self.scenes)
        if difference := _formula_difference(stored.problem.scenes, self.scenes):
            return difference
        if self.scenes.trend and not _same_surfaces(stored.problem.scenes, self.scenes):
            return "its trend lies on other places, or on cells of another shape"
        # The default range depends on the structure, so the prior is settled as it was then.
        fixed = stored.problem.fixed
        if self.structure is not None and asked.problem.fixed != fixed:
            return f"its structure is {'not fixed' if fixed is None else repr(str(fixed))}"
        if self.prior is not None and not self._has_prior(stored):
            return f"its prior is {_spelt(stored.problem.prior)}"
        given = {
            "method": (self.method, stored.settings.method),
            "chains": (self.chains, len(stored.chains)),
            "rng": (self.seed, stored.seed),
            **{k: (value, getattr(stored.settings, k)) for k, value in self.options.items()},
        }
        for name, (now, then) in given.items():
            if now is not None and now != then:
                if name == "tuning":
                    return f"its {argument(name)} has other settings"
                if then is None:
                    return f"it was begun without {named(name)}"
                return f"it has {argument(name, then)}, not {now!r}"
        return None

    def _has_prior(self, stored: Ledger) -> bool:
        fixed = stored.problem.fixed
        settled = Problem.pose(
            self.scenes, self.prior, None if fixed is None else fixed.groups
        ).prior
        return codec.same_prior(settled, stored.problem.prior)

    def _mention_what_is_inherited(self, stored: Ledger, asked: Ledger, store: Store) -> None:
        """Leaving these out could also mean that the user now wants the default."""
        formulas = stored.problem.scenes.formulas.items()
        inherited = [argument(k, text) for k, text in formulas if k not in self.scenes.formulas]
        if self.scenes.own_levels is None and stored.problem.scenes.own_levels is not None:
            inherited.append(argument("own_levels", stored.problem.scenes.own_levels))
        if stored.problem.fixed != asked.problem.fixed:
            inherited.append(f"the fixed structure {str(stored.problem.fixed)!r}")
        if not self._has_prior(stored):
            inherited.append(_spelt(stored.problem.prior))
        if inherited:
            warnings.warn(
                f"the run in {store.folder} keeps {' and '.join(inherited)}, which this "
                f"{either('call', 'command')} leaves out; to fit with the defaults instead, name a "
                "new folder",
                stacklevel=_USER,
            )

    def _move_goal(self, ledger: Ledger, draws: int, store: Store) -> None:
        longest = max(chain.kept for chain in ledger.chains)
        if draws < longest:
            warnings.warn(
                f"the run in {store.folder} has come to {longest} draws a chain, more than "
                f"{argument('draws', draws)}; none is dropped",
                stacklevel=_USER,
            )
        ledger.draws = max(draws, longest)
        ledger.goal = ledger.draws if longest else stopping.first_goal(ledger)
        ledger.finished = ledger.reached


def _spelt(prior: Prior) -> str:
    usual = arguments_of(Prior())
    own = {name: given for name, given in arguments_of(prior).items() if given != usual[name]}
    flags = (argument(k, describe(v) if hasattr(v, "dist") else v) for k, v in own.items())
    return either(repr(prior), " ".join(flags))


def _formula_difference(then: Scenes, now: Scenes) -> str | None:
    """Of those that are given now. Two spellings of the same columns are one formula."""
    old, new = then.design, now.design
    same = {
        "terms": old.measured == new.measured,
        "detection": old.detectors == new.detectors,
        "offset": old.offset and new.offset and old.offset.label == new.offset.label,
    }
    for name in now.formulas:
        if not same[name]:
            text = then.formulas.get(name)
            return (
                f"it has {argument(name, text)}" if text else f"it was begun without {named(name)}"
            )
    return None


def _scenes_difference(then: Scenes, now: Scenes) -> str:
    if then.labels != now.labels:
        return f"its scenes are {listing(then.names)}" if then.names else "it has one unnamed scene"
    for k, (old, new) in enumerate(zip(then, now, strict=True)):
        if old != new:
            return _scene_difference(old, new, f"its {then.mention(k).removeprefix('the ')}")
    if then.trend != now.trend:
        return f"it was begun with{'' if then.trend else 'out'} {argument('trend', True)}"
    if then.own_levels is None:
        return (
            f"it learns its levels, and was begun without {argument('own_levels', now.own_levels)}"
        )
    return f"it was begun with{'' if then.own_levels else 'out'} {argument('own_levels', True)}"


def _same_surfaces(then: Scenes, now: Scenes) -> bool:
    """Only through a trend do the chains see the scenes' coordinates."""

    def layout(scenes: Scenes) -> list[tuple[int, list[float]]]:
        surfaces = (own.surface for own in scenes.owns if own.surface)
        return [(s.block, s.cosines.frequencies.round(9).tolist()) for s in surfaces if s.cosines]

    return layout(then) == layout(now)


def _scene_difference(then: Scene, now: Scene, its: str) -> str:
    if then.shape != now.shape or not np.array_equal(then.values, now.values, equal_nan=True):
        return f"{its} has other values"
    if not np.array_equal(then.region, now.region):
        return f"{its} has another region"
    if then.boundary != now.boundary:
        return f"{its} has {argument('boundary', then.boundary)}"
    for layer in ("visits", "detections", "evidence"):
        if not np.array_equal(getattr(then, layer), getattr(now, layer)):
            return f"{its} has {'no' if getattr(then, layer) is None else 'other'} {layer}"
    if list(then.covariates) != list(now.covariates):
        return f"{its}'s covariates are {listing(list(then.covariates)) or 'none'}"
    if then.standardize != now.standardize:
        return f"{its}'s covariates are {'' if then.standardize else 'not '}standardised"
    return f"{its}'s covariates have other values"


def _both(then: dict[str, str], now: dict[str, str]) -> dict[str, str]:
    """For each library, every version that has had a hand in the run. The last is today's."""
    versions = dict(then)
    for name, version in now.items():
        earlier = then[name].split(", ") if name in then else []
        versions[name] = ", ".join([*(other for other in earlier if other != version), version])
    return versions

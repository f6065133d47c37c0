"""The run folder. Its format, and why it survives a crash, are in docs/run-format.rst."""

from __future__ import annotations

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bmrf._base.checks import whole_number
from bmrf._base.types import PathLike, Plain
from bmrf._base.wording import without_flags
from bmrf.runs import codec, vetting
from bmrf.runs.archive import digest, pack, reading, unpack
from bmrf.runs.claim import DRAFT, WRITER, Claim
from bmrf.runs.record import ChainRecord, Ledger, draw_widths
from bmrf.sampler.advance import STATE_VERSION, upgraded
from bmrf.sampler.problem import Problem
from bmrf.sampler.run import Run
from bmrf.scene.scenes import Scenes

FORMAT = 3

_HEADER = "run.json"
_SCENE = "scene.npz"
_TUNING = "tuning.npz"
_OF_A_ROUND = r"(round-(?P<round>\d+)-)?(tuning|chain-\d+(-part-\d+)?|(?P<task>warm-up-\d+))\.npz"
_OWN_NAME = re.compile(rf"(run\.json|scene\.npz|(?P<of_a_round>{_OF_A_ROUND}))(\.tmp)?")
# What file managers and notebooks leave in any folder that is looked at.
_LITTER = {".DS_Store", ".ipynb_checkpoints", "Thumbs.db", "desktop.ini"}


def save_run(run: Run, path: PathLike) -> None:
    """Write a whole run to a folder that is new or empty."""
    codec.prior_to_plain(run.problem.prior)
    with writing(path) as store:
        if store.holds_run:
            raise ValueError(
                f"{store.folder} already holds a run, and nothing is overwritten; "
                "name a new folder, or delete that one"
            )
        store.write(Ledger.from_run(run))


def load_run(path: PathLike) -> Run:
    """Read a run, even while it is being written."""
    store = Store(path)
    while True:
        try:
            return store.read().to_run()
        except ValueError:
            if not store.has_moved_on():
                raise


@contextmanager
def writing(path: PathLike) -> Iterator[Store]:
    """Be the only writer of a folder."""
    store = Store(path)
    store.refuse_if_foreign()
    store.claim = Claim(store.folder)
    with closing(store.claim):
        yield store


@dataclass
class _Round:
    """What is known to be on the disk of one round."""

    chains: dict[int, ChainRecord] = field(default_factory=dict)
    # Whether it has a file of its tuning, and whether that is in today's layout.
    has_tuning: bool = False
    tuned: bool = False


class Store:
    """A run folder, and what is known to be in it. Only one from `writing` has a claim."""

    claim: Claim

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"a run folder is named by a path, not by {path!r}")
        if path == "":
            raise ValueError("the name of the run folder is empty")
        # Absolute, as the working folder may change during a long run.
        self.folder = Path(path).expanduser().absolute()
        self._header: Plain = {}
        self._rounds: defaultdict[int, _Round] = defaultdict(_Round)
        self._scenes: Scenes | None = None
        self._tidied_for: Plain | None = None

    @property
    def holds_run(self) -> bool:
        return (self.folder / _HEADER).exists()

    def refuse_if_foreign(self) -> None:
        """Pass a run, an empty folder, or what was left by a kill as a run was being set up."""
        if self.holds_run:
            self._read_header()
            return
        if not self.folder.exists():
            return
        if not self.folder.is_dir():
            raise ValueError(f"{self.folder} is a file, but a run is a folder; name a new one")
        names = {name for name in os.listdir(self.folder) if not name.startswith(WRITER)} - _LITTER
        if _HEADER + DRAFT in names:
            names = {name for name in names if not _OWN_NAME.fullmatch(name)}
        if names:
            raise ValueError(
                f"{self.folder} holds {min(names)!r} but no {_HEADER}, so it is not a run, and "
                "nothing is overwritten; name a new or empty folder"
            )

    def write(self, ledger: Ledger) -> None:
        """Bring the folder up to date."""
        if not self._header:
            self._create(ledger)
        definition, run_id = self._header["definition"], self._header["id"]
        self._write_scenes(ledger, definition)
        rounds = _rounds_of(ledger)
        for each in rounds:
            self._write_tuning(each, run_id)
            # A new round's files lie beside the others before the header names it.
            if each.round > _round_of(self._header) + ("next_goal" in self._header):
                self._write_chains(each, run_id)
        # A goal is on disk before any draw towards it; "finished" only after the last.
        if not ledger.finished:
            self._write_header(ledger, definition)
        for each in rounds:
            self._write_chains(each, run_id)
        self._write_header(ledger, definition)
        if self._tidied_for is not self._header:
            self._remove_what_is_spent(ledger)

    def has_moved_on(self) -> bool:
        """Whether a writer has begun another round since the header was read."""
        return bool(self._header) and _round_of(self._read_header()) != _round_of(self._header)

    def write_warm_up(self, round_: int, number: int, content: Plain) -> None:
        """Keep the result of a task, until the round has its tuning."""
        self._write_file(_task_name(round_, number), self._header["id"], content)

    def reading_warm_up(self, round_: int, number: int) -> AbstractContextManager[Plain]:
        return self._reading(_task_name(round_, number))

    @contextmanager
    def blaming_warm_up(self) -> Iterator[None]:
        try:
            with without_flags():
                yield
        except ValueError as error:
            raise ValueError(
                f"the saved warm-up in {self.folder} is damaged ({error}); delete its files "
                "*warm-up-*.npz, and it is done again"
            ) from error

    def _write_scenes(self, ledger: Ledger, definition: Plain) -> None:
        """A resumed run's scenes have the same cells, but may lie in another place."""
        then, now = self._scenes, ledger.problem.scenes
        if then is not None and then is not now:
            plain = codec.scenes_to_plain(now)
            if digest(plain) != digest(codec.scenes_to_plain(then)):
                self._write_file(_SCENE, self._header["id"], plain)
                self._write_header(ledger, definition, always=self._header["format"] < FORMAT)
        self._scenes = now

    def _write_tuning(self, ledger: Ledger, run_id: str) -> None:
        saved = self._rounds[ledger.round]
        if ledger.tuning is not None and not saved.tuned:
            content = {
                "version": vetting.TUNING_VERSION,
                "tuning": vetting.tuning_to_plain(ledger.tuning),
            }
            self._write_file(_name(ledger.round, _TUNING), run_id, content)
            saved.has_tuning = saved.tuned = True

    def _remove_what_is_spent(self, ledger: Ledger) -> None:
        """The files of other rounds, and of any warm-up but the one that may be under way."""
        live = {each.round for each in _rounds_of(ledger)}
        warming = None if ledger.finished else max(live) + (ledger.tuning is not None)
        for found in filter(None, map(_OWN_NAME.fullmatch, os.listdir(self.folder))):
            wanted = {warming} if found["task"] else live
            if found["of_a_round"] and int(found["round"] or 0) not in wanted:
                self.claim.remove(found[0])
        for spent in self._rounds.keys() - live:
            del self._rounds[spent]
        self._tidied_for = self._header

    def withdraw(self) -> None:
        """Undo the setting up of a run that never began, as far as the disk allows."""
        with suppress(OSError):
            # The draft goes last, so that a kill leaves a folder that may be set up again.
            self.claim.rename(_HEADER, _HEADER + DRAFT)
            own = filter(_OWN_NAME.fullmatch, os.listdir(self.folder))
            for name in sorted(own, key=lambda name: name == _HEADER + DRAFT):
                self.claim.remove(name)

    def _create(self, ledger: Ledger) -> None:
        problem = ledger.problem
        scenes = codec.scenes_to_plain(problem.scenes)
        definition = {
            "scene": digest(scenes["scene"] if scenes.keys() == {"scene"} else scenes),
            **codec.problem_to_plain(problem),
            "settings": codec.settings_to_plain(ledger.settings),
            "chains": len(ledger.chains),
            "seed": str(ledger.seed),
        }
        # Until the header replaces it, its draft says that these files may be written again.
        self.claim.blank(_HEADER + DRAFT)
        self._write_file(_SCENE, digest(definition), scenes)
        self._write_tuning(ledger, digest(definition))
        self._write_chains(ledger, digest(definition))
        self._write_header(ledger, definition)

    def _write_header(self, ledger: Ledger, definition: Plain, always: bool = False) -> None:
        header = {
            "id": digest(definition),
            "definition": definition,
            "versions": ledger.versions,
            "draws": ledger.draws,
            "goal": ledger.goal,
            "finished": ledger.finished,
        }
        if ledger.round:
            header["round"] = ledger.round
        if self._rounds[ledger.round].has_tuning:
            header["tuned"] = True
        if ledger.successor is not None:
            header["next_goal"] = ledger.successor.goal
        # A folder that gains nothing keeps its format, and still opens where it came from.
        if always or {"format": self._header.get("format"), **header} != self._header:
            header = {"format": FORMAT, **header}
            self.claim.write(_HEADER, (json.dumps(header, indent=2) + "\n").encode())
            self._header = header

    def _write_chains(self, ledger: Ledger, run_id: str) -> None:
        round_, on_disk = ledger.round, self._rounds[ledger.round].chains
        for index, chain in enumerate(ledger.chains):
            saved = on_disk.get(index)
            if chain is saved:
                continue
            for number in range(len(saved.parts) if saved else 0, len(chain.parts)):
                part = codec.draws_to_plain(chain.parts[number])
                self._write_file(_part_name(round_, index, number), run_id, {"draws": part})
            content = {
                "parts": len(chain.parts),
                "draws": codec.draws_to_plain(chain.tail),
                "sweeps": chain.sweeps,
                "state_version": STATE_VERSION,
                "state": chain.state,
            }
            self._write_file(_chain_name(round_, index), run_id, content)
            on_disk[index] = chain

    def _write_file(self, name: str, run_id: str, content: Plain) -> None:
        self.claim.write(name, pack({"id": run_id, "name": name, **content}))

    def read(self) -> Ledger:
        """Read and check the whole folder."""
        self._header = header = self._read_header()
        with self._reading(_SCENE) as content:
            self._scenes = scenes = codec.scenes_from_plain(content)
        with reading(self.folder / _HEADER):
            definition = header["definition"]
            n_chains = whole_number("chains", definition["chains"], 1)
            ledger = Ledger(
                problem=codec.problem_from_plain(scenes, definition),
                settings=codec.settings_from_plain(definition["settings"]),
                chains=[],
                seed=int(definition["seed"]),
                versions={name: str(version) for name, version in header["versions"].items()},
                draws=None if header["draws"] is None else whole_number("draws", header["draws"]),
                goal=whole_number("goal", header["goal"]),
            )
            ledger.round = whole_number("round", _round_of(header))
        self._read_round(ledger, n_chains, bool(header.get("tuned")))
        # A writer may have gone on to extend the run since the header was read.
        lengths = {chain.kept for chain in ledger.chains}
        ledger.finished = header.get("finished") is True and lengths == {ledger.goal}
        return ledger

    def read_successor(self, ledger: Ledger) -> Ledger | None:
        """The round that was under way to replace the one that `read` gave, if it can go on."""
        if "next_goal" not in self._header:
            return None
        with reading(self.folder / _HEADER):
            goal = whole_number("next_goal", self._header["next_goal"])
        successor = replace(ledger, round=ledger.round + 1, goal=goal)
        self._read_round(successor, len(ledger.chains), has_tuning=True)
        return successor if successor.tuning and all(c.state for c in successor.chains) else None

    def _read_round(self, ledger: Ledger, n_chains: int, has_tuning: bool) -> None:
        round_, problem, ledger.tuning = ledger.round, ledger.problem, None
        if has_tuning:
            with self._reading(_name(round_, _TUNING)) as content:
                if whole_number("version", content["version"]) == vetting.TUNING_VERSION:
                    ledger.tuning = vetting.tuning_from(content["tuning"], problem)
        ledger.chains = [self._read_chain(round_, index, problem) for index in range(n_chains)]
        chains = dict(enumerate(ledger.chains))
        self._rounds[round_] = _Round(chains, has_tuning, tuned=ledger.tuning is not None)

    def _read_header(self) -> Plain:
        path = self.folder / _HEADER
        if not self.folder.exists():
            raise FileNotFoundError(f"there is no run folder {self.folder}")
        if not self.folder.is_dir():
            raise ValueError(
                f"{self.folder} is a file, but a run is a folder; name the one that a fit was "
                "saved to"
            )
        if not self.holds_run:
            raise ValueError(
                f"{self.folder} is not a run, or is one that has not yet begun: there is no "
                f"{path}. Name the folder that a fit was saved to"
            )
        with reading(path) as content:
            header = dict(json.loads(content))
            version = whole_number("format", header["format"], 1)
            if version <= FORMAT and header["id"] != digest(header["definition"]):
                raise ValueError("its definition has been changed")
        if version > FORMAT:
            raise ValueError(
                f"{path} is in format {version}, which is newer than format {FORMAT} that this "
                "version of bmrf reads; upgrade bmrf"
            )
        return header

    def _read_chain(self, round_: int, index: int, problem: Problem) -> ChainRecord:
        widths = problem.scenes, *draw_widths(problem)
        with self._reading(_chain_name(round_, index)) as content:
            n_parts = whole_number("parts", content["parts"])
            tail = codec.draws_from_plain(content["draws"], *widths)
            sweeps = whole_number("sweeps", content["sweeps"])
            state = upgraded(content["state"], content["state_version"], index)
            if state is not None:
                vetting.check_chain(state, problem)
        parts = []
        for number in range(n_parts):
            with self._reading(_part_name(round_, index, number)) as content:
                parts.append(codec.draws_from_plain(content["draws"], *widths))
        return ChainRecord(tuple(parts), tail, sweeps, state)

    @contextmanager
    def _reading(self, name: str) -> Iterator[Plain]:
        with reading(self.folder / name) as packed:
            content = unpack(packed)
            if (content["id"], content["name"]) != (self._header["id"], name):
                raise ValueError("it belongs to another run, or was renamed")
            yield content


def _round_of(header: Plain) -> Any:
    return header.get("round", 0)


def _rounds_of(ledger: Ledger) -> list[Ledger]:
    return [ledger] if ledger.successor is None else [ledger, ledger.successor]


def _name(round_: int, name: str) -> str:
    return f"round-{round_}-{name}" if round_ else name


def _chain_name(round_: int, index: int) -> str:
    return _name(round_, f"chain-{index}.npz")


def _part_name(round_: int, index: int, number: int) -> str:
    return _name(round_, f"chain-{index}-part-{number:05d}.npz")


def _task_name(round_: int, number: int) -> str:
    return _name(round_, f"warm-up-{number:04d}.npz")

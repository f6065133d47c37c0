"""What each command does."""

from __future__ import annotations

import dataclasses
import json
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import bmrf
from bmrf._base.checks import check_cell_count, whole_number
from bmrf.cli import INTERRUPTED, messages, output
from bmrf.cli.inspection import describe_scene
from bmrf.cli.parser import options_of_fit

if TYPE_CHECKING:
    from bmrf import Model, Posterior, Scene

_READING = "value row col x y one missing covariates where sheet shape encoding decimal"
_SCENE = "boundary standardize fill_covariates"
_PRIOR = "max_range max_order eta p_star sigma2 kappa_sd symmetry ties"
_FIT = "structure method chains draws warmup thin sweeps rng workers store progress"
_CONNECT_SECONDS = 10
_DEFAULT_SHAPE = (100, 100)


def fit(arguments: Namespace) -> int:
    output.check_layers_path(arguments.predictions, _inputs(arguments), arguments.store)
    options = _given(arguments, _FIT)
    # Left out, the prior of a resumed run is the stored one.
    if prior := _given(arguments, _PRIOR):
        options["prior"] = bmrf.Prior(**prior)
    if arguments.tuning:
        options["tuning"] = _tuning(_unique("--tuning", arguments.tuning))
    scene = _scene(arguments)
    with _cluster(arguments.executor) as client:
        posterior = bmrf.fit(scene, executor=client, **options)
    _present(posterior, arguments)
    return 0 if posterior._run.finished else INTERRUPTED


def inspect(arguments: Namespace) -> int:
    print(describe_scene(_scene(arguments), arguments.file or f"example {arguments.example}"))
    return 0


def summary(arguments: Namespace) -> int:
    output.check_layers_path(arguments.predictions)
    _present(bmrf.load(arguments.run), arguments)
    return 0


def report(arguments: Namespace) -> int:
    output.check_path(arguments.out)
    posterior = bmrf.load(arguments.run)
    with output.naming(arguments.out):
        posterior.report(arguments.out)
    messages.tell(f"wrote {arguments.out}")
    return 0


def simulate(arguments: Namespace) -> int:
    count = whole_number("n", arguments.n, 1)
    output.check_layers_path(arguments.out, several=count > 1)
    if arguments.run is not None:
        if misplaced := list(_given(arguments, "shape method")):
            raise ValueError(f"--{misplaced[0]} is for a model given by flags, not for a run")
        posterior = bmrf.load(arguments.run)
        scenes = posterior.simulate(count, **_given(arguments, "sweeps rng"))
        output.write_scenes(arguments.out, scenes, posterior.scene)
        return 0
    model, shape = _model(arguments), arguments.shape or _DEFAULT_SHAPE
    check_cell_count(count * shape[0], shape[1], "the output")
    options = _given(arguments, "method sweeps")
    options["rng"] = np.random.default_rng(arguments.rng)
    scenes = np.array([model.sample(shape, **options) for _ in range(count)], np.float64)
    output.write_scenes(arguments.out, scenes, None)
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__: command for command in (fit, inspect, summary, report, simulate)
}


def _given(arguments: Namespace, names: str) -> dict[str, Any]:
    """Only what the user set is passed on, so that the defaults live in the library alone."""
    return {
        name: value for name in names.split() if (value := getattr(arguments, name)) is not None
    }


def _unique(flag: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"{flag} names {name!r} twice; name each once")
        found[name] = value
    return found


def _covariates(arguments: Namespace) -> list[tuple[str, str]]:
    """The name and the column or file of each covariate."""
    pairs = []
    for item in arguments.covariates or ():
        name, _, file = item.partition("=")
        if Path(item).suffix and Path(item).is_file():
            pairs.append((Path(item).stem, item))
        else:
            pairs.append((name, file or item))
    return pairs


def _inputs(arguments: Namespace) -> list[str]:
    return [arguments.file or "", *(source for _, source in _covariates(arguments))]


def _scene(arguments: Namespace) -> Scene:
    reading, options = _given(arguments, _READING), _given(arguments, _SCENE)
    if arguments.example is not None:
        if reading:
            raise ValueError(f"--{next(iter(reading))} is for a file, not for --example")
        example = bmrf.example_scene(arguments.example)
        options = {"boundary": example.boundary} | options
        return bmrf.Scene(
            example.values, covariates=example.covariates, region=example.region, **options
        )
    reading["covariates"] = _unique("--covariates", _covariates(arguments))
    if arguments.where:
        reading["where"] = _unique("--where", arguments.where)
    return bmrf.read_scene(arguments.file, **reading, **options)


def _tuning(settings: dict[str, list[str]]) -> bmrf.PaperTuning:
    known = [field.name for field in dataclasses.fields(bmrf.PaperTuning)]
    read: dict[str, Any] = {}
    for name, texts in settings.items():
        if name not in known:
            raise ValueError(f"--tuning has no setting {name!r}; choose from {', '.join(known)}")
        try:
            numbers = tuple(map(float, texts))
        except ValueError:
            raise ValueError(f"--tuning {name} takes numbers, not {','.join(texts)!r}") from None
        read[name] = numbers if len(numbers) > 1 or name == "move_weights" else numbers[0]
    return bmrf.PaperTuning(**read)


def _model(arguments: Namespace) -> Model:
    if arguments.beta:
        return bmrf.Model(_unique("--beta", arguments.beta))
    if arguments.phi:
        return bmrf.Model.from_phi(_unique("--phi", arguments.phi))
    return bmrf.Model.ising(arguments.ising)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs an extra: pip install 'bmrf[dask]'") from None
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"no Dask scheduler answers at {address!r} ({error})") from None
    with client:
        if not client.nthreads():
            messages.tell(f"the cluster at {address} has no workers yet; waiting for one")
        yield client


def _present(posterior: Posterior, arguments: Namespace) -> None:
    # The file comes first, so that it is written even if nobody reads the summary to its end;
    # and the summary is printed even if the file fails.
    try:
        if arguments.predictions is not None:
            output.write_predictions(arguments.predictions, posterior.predict(), posterior.scene)
    finally:
        digest = posterior.summary()
        if arguments.json:
            print(json.dumps(digest.to_dict(), indent=2))
        else:
            print(digest._text(partial(messages.with_flags, flags=options_of_fit())))

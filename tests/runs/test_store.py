"""The run folder: resuming, refusing, saving and reading."""

import errno
import json
import os
import pickle
import shutil
import zipfile

import numpy as np
import pytest
from scipy import stats
from small_runs import QUICK, contents, lengths, quick_fit, small_scene

import bmrf
from bmrf.runs import archive, record, store
from bmrf.sampler import advance


@pytest.fixture
def short_parts(monkeypatch):
    monkeypatch.setattr(record, "PART_DRAWS", 8)


def edit_header(folder, change):
    header = json.loads((folder / "run.json").read_text())
    change(header)
    (folder / "run.json").write_text(json.dumps(header))


def test_plain_data_comes_back_exactly():
    cells = np.arange(6, dtype=np.uint8).reshape(2, 3)
    values = {"big": 2**127 + 1, "floats": [0.1 + 0.2, 5e-324, -np.inf], "é": None}
    back = archive.unpack(archive.pack({"values": values, "deep": [{"cells": cells}]}))
    assert back["values"] == values
    np.testing.assert_array_equal(back["deep"][0]["cells"], cells, strict=True)


def test_a_stored_run_is_the_run(folder, tiny_blocks, short_parts, unbroken):
    assert quick_fit(store=str(folder), workers=1) == unbroken
    assert bmrf.load(folder) == unbroken
    assert list(folder.glob("chain-1-part-*.npz"))


def test_small_blocks_do_not_make_many_files(folder, tiny_blocks):
    quick_fit(store=folder, workers=1)
    names = set(contents(folder)) - {"writer.lock"}
    assert names == {"run.json", "scene.npz", "chain-0.npz", "chain-1.npz"}


def test_a_loaded_posterior_works_like_the_first(stored, unbroken):
    loaded = bmrf.load(stored)
    assert loaded == unbroken
    assert str(loaded.summary()) == str(unbroken.summary())
    np.testing.assert_array_equal(loaded.predict(), unbroken.predict())
    np.testing.assert_array_equal(loaded.simulate(2, rng=1), unbroken.simulate(2, rng=1))


def test_the_same_call_again_changes_nothing(stored, unbroken):
    before = contents(stored)
    assert quick_fit(store=stored) == unbroken
    assert contents(stored) == before


@pytest.mark.parametrize("method", ["paper", "auto"])
def test_more_draws_extend_a_run(folder, hurried, method):
    options = {"method": method, "workers": 1, "chains": 1, "prior": bmrf.Prior(max_range=1)}
    quick_fit(**options, store=folder, draws=7)
    assert quick_fit(**options, store=folder, draws=16) == quick_fit(**options, draws=16)


@pytest.mark.parametrize("draws", [3, 4])
def test_a_resumed_run_takes_a_corrected_place_and_keeps_it(folder, draws):
    pytest.importorskip("rasterio")

    def placed(crs, west):
        return bmrf.Scene(small_scene().values, crs=crs, transform=(30, 0, west, 0, -30, 5e6))

    first = quick_fit(placed(32617, 4e5), store=folder, draws=3)
    for later in (quick_fit(placed(32618, 5e5), store=folder, draws=draws), bmrf.load(folder)):
        assert (later.scene.crs.to_epsg(), later.scene.transform.c) == (32618, 5e5)
        assert later.trace.loc[first.trace.index].equals(first.trace)


def test_a_saved_posterior_can_be_extended(stored):
    assert quick_fit(store=stored, draws=40) == quick_fit(draws=40)


def test_fewer_draws_drop_nothing(stored, unbroken):
    with pytest.warns(UserWarning, match="has come to 30 draws"):
        assert quick_fit(store=stored, draws=10) == unbroken


def test_arguments_left_out_take_the_stored_values(folder):
    options = {"prior": bmrf.Prior(max_range=2), "structure": "empty x", "thin": 2, "rng": None}
    first = quick_fit(store=folder, draws=5, **options)
    left_out = dict.fromkeys(["draws", "warmup", "sweeps", "rng"])
    with pytest.warns(UserWarning, match=r"keeps the fixed structure .* Prior\(max_range=2\)"):
        assert quick_fit(store=folder, **left_out) == first


def test_what_is_said_before_sampling_is_said_of_the_stored_prior(folder, monkeypatch):
    quick_fit(store=folder, draws=2, prior=bmrf.Prior(kappa_sd=0.5))
    monkeypatch.setattr(
        "bmrf.report.concerns.before_sampling", lambda problem: [f"sd {problem.prior.kappa_sd}"]
    )
    with pytest.warns(UserWarning, match="keeps|sd|[Cc]hain") as caught:
        bmrf.fit(small_scene(), **QUICK, store=folder)
    (said,) = (warning for warning in caught if str(warning.message).startswith("sd"))
    assert (str(said.message), said.filename) == ("sd 0.5", __file__)


@pytest.mark.parametrize("structure", ["empty x", [("empty", "x")], ["empty"], ["x", "x......x"]])
def test_a_fixed_structure_comes_back(folder, structure):
    options = {"store": folder, "structure": structure, "draws": 2}
    assert quick_fit(**options) == bmrf.load(folder) == quick_fit(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scene": small_scene().values}, "its scene"),
        ({"prior": bmrf.Prior(eta=2)}, "its prior is"),
        ({"prior": bmrf.Prior(max_range=2)}, "its prior is"),
        ({"structure": ["x"]}, "structure is not fixed"),
        ({"rng": 8}, "rng=7, not 8"),
        ({"chains": 3}, "chains=2, not 3"),
        ({"method": "auto"}, "method='paper'"),
        ({"warmup": 21}, "warmup=20"),
        ({"thin": 2}, "thin=1"),
        ({"sweeps": 4}, "sweeps=3"),
        ({"tuning": bmrf.PaperTuning(rho=1)}, "tuning="),
    ],
)
def test_another_run_is_refused(stored, options, message):
    before = contents(stored)
    with pytest.raises(ValueError, match=message):
        quick_fit(store=stored, **options)
    assert contents(stored) == before


def test_a_second_writer_is_refused_but_not_a_reader(stored, unbroken):
    with store.writing(stored):
        with pytest.raises(ValueError, match="another fit is writing"):
            quick_fit(store=stored)
        assert bmrf.load(stored) == unbroken
    assert quick_fit(store=stored) == unbroken


@pytest.mark.parametrize("name", ["thesis.tex", "scene.npz"])
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, unbroken, name):
    (tmp_path / name).write_text("mine")
    for attempt in (unbroken.save, lambda path: quick_fit(store=path), bmrf.load):
        with pytest.raises(ValueError, match="not a run"):
            attempt(tmp_path)
        with pytest.raises(ValueError, match="run"):
            attempt(tmp_path / name)
    assert contents(tmp_path) == {name: b"mine"}


def test_someone_elses_run_json_is_left_alone(tmp_path):
    (tmp_path / "run.json").write_text('{"distance": 10}')
    with pytest.raises(ValueError, match=r"run\.json"):
        quick_fit(store=tmp_path)
    assert contents(tmp_path) == {"run.json": b'{"distance": 10}'}


def test_save_overwrites_nothing(stored):
    with pytest.raises(ValueError, match="already holds a run"):
        quick_fit(draws=2).save(stored)


def test_a_missing_folder_is_named(folder):
    with pytest.raises(FileNotFoundError, match="no run folder"):
        bmrf.load(folder)


def test_scipy_distributions_are_stored_by_name(folder):
    prior = bmrf.Prior(eta=stats.gamma(np.float32(2), scale=0.5), p_star=0.25)
    first = quick_fit(store=folder, prior=prior, draws=3)
    assert bmrf.load(folder) == first
    assert bmrf.load(folder).prior.eta.mean() == 1
    respelled = bmrf.Prior(eta=stats.gamma(a=2, loc=0, scale=0.5), p_star=0.25)
    assert quick_fit(store=folder, prior=respelled, draws=3) == first
    with pytest.raises(ValueError, match="its prior is"):
        quick_fit(store=folder, prior=bmrf.Prior(eta=stats.gamma(2), p_star=0.25))


def test_a_distribution_that_needs_code_is_refused_at_once(folder):
    class Impostor(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    with pytest.raises(ValueError, match="p_star cannot be saved"):
        quick_fit(store=folder, prior=bmrf.Prior(p_star=Impostor(a=0, b=1, name="uniform")()))
    assert not folder.exists()


def test_only_distributions_are_looked_up_by_name(stored):
    def change(header):
        header["definition"]["prior"]["eta"] = {"scipy": "describe", "args": [[1, 2]], "kwds": {}}
        header["id"] = archive.digest(header["definition"])

    edit_header(stored, change)
    scene = archive.unpack((stored / "scene.npz").read_bytes())
    scene["id"] = json.loads((stored / "run.json").read_text())["id"]
    (stored / "scene.npz").write_bytes(archive.pack(scene))
    with pytest.raises(ValueError, match="no continuous distribution 'describe'"):
        bmrf.load(stored)


def test_a_pickle_in_a_run_is_not_opened(stored, monkeypatch):
    with zipfile.ZipFile(stored / "scene.npz", "w") as file:
        file.writestr("tree.json", '{"scene": {"$array": "0.npy"}}')
        with file.open("0.npy", "w") as member:
            np.save(member, np.array([{}]), allow_pickle=True)
    monkeypatch.setattr(pickle, "load", lambda *a, **k: pytest.fail("unpickled"))
    with pytest.raises(ValueError, match=r"scene\.npz is damaged"):
        bmrf.load(stored)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[80] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["run.json", "scene.npz", "chain-1.npz", "chain-0-part-00000.npz"])
@pytest.mark.parametrize(
    "damage",
    [
        os.remove,
        flip_a_bit,
        lambda path: os.truncate(path, 0),
        lambda path: os.truncate(path, path.stat().st_size // 2),
        lambda path: shutil.copy(path.with_name("chain-0.npz"), path),
    ],
    ids=["removed", "flipped", "emptied", "halved", "swapped"],
)
def test_damage_is_blamed_on_the_file(stored, name, damage):
    damage(stored / name)
    before = contents(stored)
    for attempt in (bmrf.load, lambda path: quick_fit(store=path)):
        with pytest.raises(ValueError, match=name):
            attempt(stored)
    assert contents(stored) == before


def test_a_chain_from_another_run_is_noticed(stored, tmp_path):
    quick_fit(rng=8, store=tmp_path / "other")
    shutil.copy(tmp_path / "other" / "chain-0.npz", stored)
    with pytest.raises(ValueError, match=r"chain-0\.npz.*another run"):
        bmrf.load(stored)


def test_columns_that_disagree_are_noticed(stored):
    path = stored / "chain-0-part-00000.npz"
    content = archive.unpack(path.read_bytes())
    content["draws"]["values"] = content["draws"]["values"][:-1]
    path.write_bytes(archive.pack(content))
    with pytest.raises(ValueError, match=rf"{path.name}.*values has shape"):
        bmrf.load(stored)


def test_a_newer_format_asks_for_an_upgrade(stored):
    (stored / "run.json").write_text(json.dumps({"format": store.FORMAT + 1}))
    with pytest.raises(ValueError, match=r"run\.json.*newer.*upgrade"):
        bmrf.load(stored)


def test_a_run_of_another_sampler_opens_but_does_not_go_on(stored, unbroken, monkeypatch):
    monkeypatch.setattr(advance, "STATE_VERSION", advance.STATE_VERSION + 1)
    assert bmrf.load(stored) == quick_fit(store=stored) == unbroken
    before = contents(stored)
    with pytest.raises(ValueError, match="different sampler"):
        quick_fit(store=stored, draws=40)
    assert contents(stored) == before


def test_every_version_that_had_a_hand_is_recorded(stored):
    edit_header(stored, lambda header: header["versions"].update(numpy="0.1"))
    quick_fit(store=stored, draws=31)
    assert bmrf.load(stored)._run.versions["numpy"] == f"0.1, {np.__version__}"


def test_a_disk_that_fills_at_any_write_loses_nothing(tmp_path, monkeypatch, short_parts):
    options = {"draws": 10, "warmup": 2, "workers": 1}
    expected, writes, room = quick_fit(**options), [], 0

    def fsync(descriptor):
        if os.path.isdir(descriptor):
            return
        writes.append(descriptor)
        if len(writes) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    survivors = set()
    # The scene, two chains, the header; a part and a chain, twice; the header.
    for allowed in range(9):
        folder, room = tmp_path / str(allowed), allowed
        writes.clear()
        with pytest.raises(OSError, match=r"No space left.*saved before is intact") as caught:
            quick_fit(**options, store=folder)
        assert caught.value.errno == errno.ENOSPC
        survivors.add(sum(lengths(folder)))
        room = np.inf
        assert quick_fit(**options, store=folder) == expected
    assert survivors == {0, 10, 20}

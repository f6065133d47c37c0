import json

import numpy as np
import pytest

import bmrf

FIT = "fit-likelihood survey.csv --covariates höhe --structure 'x xx x/x' --symmetry full --seed 1"


def test_it_prints_what_the_library_finds(run):
    told = json.loads(run(f"{FIT} --json --check --sweeps 20").out)
    scene = bmrf.read_scene("survey.csv", covariates=["höhe"])
    estimate = bmrf.fit_likelihood(scene, "x | xx x/x", rng=1)
    assert told["table"] == estimate.table.to_dict("index")
    assert (told["converged"], told["structure"]) == (True, "empty | x | xx x/x")
    assert "prevalence" in told["check"]


def test_a_saved_estimate_serves_the_other_commands(run, refused, tmp_path):
    folder = tmp_path / "estimate"
    run(f"{FIT} --out {folder}")
    assert "maximum likelihood" in run(f"summary {folder}").out
    assert "höhe" in run(f"effects {folder} -n 2").out
    run(f"fitted {folder} -n 2 --out {tmp_path / 'fitted.npy'}")
    expected = bmrf.load(folder).fitted(n=2)
    np.testing.assert_array_equal(np.load(tmp_path / "fitted.npy"), expected)
    assert "already holds a fit" in refused(f"{FIT} --out {folder}")


def test_it_simulates_and_predicts_another_grid(run, tmp_path):
    image, wells, new, chances = (tmp_path / n for n in ("a.txt", "b.txt", "c.npy", "d.npy"))
    np.savetxt(image, bmrf.Model.ising(0.5).sample((30, 30), rng=1), fmt="%d")
    wells.write_text("1 NA 0\n1 NA 0\n1 NA NA\n1 NA 0\n")
    outputs = f"--simulations {new} -n 5 --conditional --predictions {chances}"
    out = run(f"fit-likelihood {image} --seed 1 --scene {wells} {outputs}").out
    assert out.startswith("Maximum likelihood: converged")
    assert np.load(new).shape == (5, 4, 3)
    assert np.load(new)[:, :, 0].all()
    assert 0 < np.load(chances)[2, 2] < np.load(chances)[2, 1] < 1


def test_the_flags_for_points_go_to_the_wells_and_not_to_the_image(run, tmp_path):
    image, wells, new = (tmp_path / name for name in ("a.txt", "b.csv", "c.npy"))
    np.savetxt(image, bmrf.Model.ising(0.3).sample((20, 20), rng=1), fmt="%d")
    wells.write_text("x,y,facies\n3.5,2.2,1\n25.1,17.7,0\n")
    points = f"--scene {wells} --cell 10 --bounds 0 0 40 20 --value facies --conditional"
    run(f"fit-likelihood {image} --structure x --seed 1 {points} --simulations {new} -n 9")
    assert np.load(new)[:, [1, 0], [0, 2]].tolist() == [[1, 0]] * 9


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-n 3", "-n goes with --simulations"),
        ("--scene survey.csv", "--scene goes with --simulations or --predictions"),
        ("--simulations survey.csv", "overwrite the input"),
        ("--simulations a.txt -n 2", "several scenes"),
        ("--simulations a.csv --predictions a.csv", "the same file"),
        ("--simulations a.csv --sweeps 0", "--sweeps must be at least 1"),
    ],
)
def test_mistakes_are_found_before_the_fit(refused, flags, words):
    assert words in refused(f"{FIT} {flags}")

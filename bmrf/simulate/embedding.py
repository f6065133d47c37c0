"""The torus on which a fixed structure is evaluated."""

from __future__ import annotations

from bmrf.model.structure import Structure
from bmrf.scene.scene import Scene
from bmrf.simulate.torus import Torus


def torus_for(scene: Scene, structure: Structure) -> Torus:
    """Set the scene in a torus, or refuse one on which a clique would wrap onto itself."""
    if scene.boundary == "torus":
        check_fits(scene.shape, structure)
    return Torus(scene, max(structure.reach, 1))


def check_fits(shape: tuple[int, int], structure: Structure) -> None:
    rows, cols = shape
    for clique in structure.terms:
        if clique.shape[0] > rows or clique.shape[1] > cols:
            raise ValueError(
                f"a {rows} x {cols} scene is too small to be a torus for clique type "
                f"{str(clique)!r}; use boundary='free'"
            )

"""Make overview.png, the README's picture: python docs/overview.py"""

from pathlib import Path

from matplotlib import pyplot as plt
from PIL import Image

import bmrf

posterior = bmrf.fit(bmrf.example_scene("2x2"), rng=1)

figure, axes = plt.subplots(1, 3, figsize=(11.5, 3.7), layout="constrained")
figure.get_layout_engine().set(w_pad=0.1)
posterior.plot.scene(ax=axes[0])
posterior.plot.neighbourhood(ax=axes[1])
posterior.plot.structure(ax=axes[2])
axes[0].get_legend().remove()
for ax, title in zip(axes, ("A scene", "Its neighbourhood", "Its cliques and ties"), strict=True):
    ax.set_title(title)

path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=130)
# A palette makes the file a third of the size.
Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)

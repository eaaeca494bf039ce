"""A photo's palette: the main colors that select_k finds, and 16 colors to redraw it with.

The photo ships with scikit-learn. It is by danielbuechele on Flickr, under CC BY 2.0.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

import kmedfn

photo = load_sample_image("china.jpg")
pixels = photo.reshape(-1, 3)

main = kmedfn.select_k(pixels, rng=0)
print(main)
fine = kmedfn.kmedians_offline(pixels, 16, rng=0)
print(
    f"mean error, of 255: {main.distortion:.1f} with {main.k} colors, {fine.distortion:.1f} with 16"
)

figure, panels = plt.subplots(2, 3, figsize=(10, 2.9), height_ratios=[9, 1], layout="constrained")
for panel in panels.flat:
    panel.set_axis_off()
panels[0, 0].imshow(photo)
panels[0, 0].set_title("the photo")
for (picture, strip), result in zip(panels.T[1:], (main, fine), strict=True):
    colors = result.centers / 255
    picture.imshow(colors[result.labels].reshape(photo.shape))
    picture.set_title(f"{result.k} colors")
    strip.imshow(colors[None, np.argsort(colors.sum(axis=1))], aspect="auto")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "palette.png", dpi=80)

"""Runs the examples into results/, and draws the pictures of the gallery and the README.

python docs/draw_pictures.py [NAME ...]
"""

import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import ergowave
from ergowave import figures, open_paths, statistics

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES, RESULTS, IMAGES = ROOT / "examples", ROOT / "results", ROOT / "docs/images"


def sawtooth(paths, estimates):
    _, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
    figures.wasserstein(estimates, ax=axes[0])
    figures.convergence(estimates, of="weak", ax=axes[1])
    return figures.lln_error(estimates, ax=axes[2])


def small_mass(paths, estimates):
    late = paths.isel(modes=0, tau=0, snapshot=[-1])
    error = statistics.strong_error(late, late.isel(mass=0), norm="l2").isel(mass=slice(1, None))
    error = error.squeeze().compute()
    _, (left, right) = plt.subplots(1, 2, figsize=(9.2, 3.4), layout="constrained")
    figures.expectation(estimates, observable="square", ax=left)
    right.errorbar(error.mass, error.value, 2 * error.se, marker="o", markersize=3.5, capsize=2)
    right.set(xscale="log", yscale="log", xlabel="mass", ylabel="L² distance to the lightest path")
    right.spines[["top", "right"]].set_visible(False)
    return right


def anderson(paths, estimates):
    _, axes = plt.subplots(1, 2, figsize=(9.2, 3.4), layout="constrained")
    figures.order(estimates, "strong", "modes", ax=axes[0])
    return figures.order(estimates, "strong", "tau", ax=axes[1])


def false_vacuum(paths, estimates):
    """The points are from Pîrvu, Shkerin and Sibiryakov's data for arXiv:2408.06411."""
    ax = figures.survival(estimates, label="Ergowave")
    published = np.exp(-np.array([0.05, 0.1, 0.15, 0.2]))
    ax.plot([50, 130, 220, 331], published, "ko", markersize=4, label="Pîrvu, Shkerin, Sibiryakov")
    ax.legend(frameon=False)
    return ax


def switching(paths, estimates):
    _, (left, right) = plt.subplots(1, 2, figsize=(9.2, 3.4), layout="constrained")
    figures.survival(estimates, ax=left)
    figures.mean_first_time(estimates, ax=right, label="measured")
    bias, temperature = 0.7, np.linspace(0.048, 0.1)
    curvature = np.sqrt(1 - bias**2)
    wall, growth = 2 * (curvature - bias * np.arccos(bias)), np.sqrt(curvature + 1 / 4) - 1 / 2
    right.plot(temperature, 2 * np.pi / growth * np.exp(wall / temperature), "k:", label="Kramers")
    right.legend(frameon=False)
    return right


OF_STUDIES = {
    "sawtooth": sawtooth,
    "rough-noise": lambda paths, estimates: figures.order(estimates),
    "spatial-order": lambda paths, estimates: figures.order(estimates, refine="modes"),
    "long-path": figures.running_averages,
    "parameters": lambda paths, estimates: figures.expectation(estimates, along="eta"),
    "sine-gordon": lambda paths, estimates: figures.contraction(estimates),
    "rectangle": figures.field,
    "drum": figures.field,
    "cube": figures.field,
    "anderson": anderson,
    "josephson": lambda paths, estimates: figures.expectation(estimates, observable="voltage"),
    "small-mass": small_mass,
    "false-vacuum": false_vacuum,
    "switching": switching,
}
OF_SCRIPTS = {
    "kinks": "phi4-ring",
    "cable": "cable",
    "schemes": "schemes",
    "post_analysis": "sawtooth",
}
"""With the store of each."""


def section(store, picture):
    """Typeset the store's section, and put its pages side by side."""
    ergowave.write_report(store, RESULTS / "paper.html")
    head = r"\documentclass{amsart}\usepackage{booktabs,graphicx}\pagestyle{empty}"
    (RESULTS / "main.tex").write_text(head + r"\begin{document}\input{paper/section}\end{document}")
    typeset = ["pdflatex", "-interaction=batchmode", "main"]
    crop = ["-r", "110", "-x", "170", "-y", "160", "-W", "600", "-H", "930"]
    for command in (typeset, typeset, ["pdftoppm", "-png", *crop, "main.pdf", "page"]):
        subprocess.run(command, cwd=RESULTS, check=True)
    pages = [plt.imread(path) for path in sorted(RESULTS.glob("page-*.png"))]
    plt.imsave(picture, np.hstack(pages))


def draw(name):
    store, picture = RESULTS / f"{OF_SCRIPTS.get(name, name)}.zarr", IMAGES / f"{name}.png"
    if name in OF_SCRIPTS:
        sys.argv[1:] = [str(store), str(picture)]
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    else:
        estimates = ergowave.run(EXAMPLES / f"{name}.toml", store)
        print(ergowave.summary(estimates))
        if name == "paper":
            section(store, picture)
        else:
            OF_STUDIES[name](open_paths(store), estimates).figure.savefig(picture)


if __name__ == "__main__":
    plt.rcParams["savefig.dpi"] = 110
    for each in sys.argv[1:] or ["paper", *OF_STUDIES, *OF_SCRIPTS]:
        print(f"\n{each}", flush=True)
        draw(each)

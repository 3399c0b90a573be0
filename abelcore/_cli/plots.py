"""The pictures that --plot draws."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._common.checks import Array
from .._common.replace import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .. import Fit, Solution


def blank(target: str) -> "Figure":
    """Make an empty figure, and fail now if it could not be saved under this name."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError("--plot needs matplotlib: pip install matplotlib") from None
    figure = Figure(figsize=(7, 6), dpi=150, layout="constrained")
    formats = figure.canvas.get_supported_filetypes()
    if _format(target) not in formats:
        raise ValueError(f"--plot needs a file name that ends in one of .{', .'.join(formats)}")
    return figure


def save(figure: "Figure", target: str) -> None:
    with replacing(target) as file:
        figure.savefig(file, format=_format(target))


def solution(result: "Solution", figure: "Figure") -> None:
    figure.set_figheight(4)
    result.plot(ax=figure.subplots())


def fit(name: str, data: Array, result: "Fit", figure: "Figure") -> None:
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2, 1, 2])
    order = np.argsort(result.t)
    top.plot(result.t, data, ".", color="0.6", markersize=3, label="data")
    top.plot(result.t[order], result.fitted[order], label="fit")
    if (out := result.outliers).any():
        top.plot(result.t[out], data[out], "x", color="C3", label="outliers")
    top.set_ylabel(name)
    top.legend()
    middle.plot(result.t[~out], result.residuals[~out], ".", color="0.6", markersize=3)
    middle.axhline(0, linewidth=1)
    middle.set_ylabel("residuals")
    result.plot(bottom)


def curves(abscissa: str, x: Array, panels: dict[str, Array], figure: "Figure") -> None:
    axes = figure.subplots(len(panels), sharex=True)
    for ax, (name, y) in zip(axes, panels.items(), strict=True):
        ax.plot(x, y)
        ax.set_ylabel(name)
    axes[-1].set_xlabel(abscissa)


def images(abscissa: str, x: Array, panels: dict[str, Array], figure: "Figure") -> None:
    figure.set_size_inches(4.5 * len(panels), 4)
    axes = figure.subplots(1, len(panels), sharey=True)
    half = (x[1] - x[0]) / 2
    for ax, (name, rows) in zip(axes, panels.items(), strict=True):
        # The noise near the axis would otherwise take up the whole colour scale.
        low, high = np.nanpercentile(rows, [0.5, 99.5])
        extent = (x[0] - half, x[-1] + half, len(rows) + 0.5, 0.5)
        figure.colorbar(ax.imshow(rows, vmin=low, vmax=high, extent=extent, aspect="auto"), ax=ax)
        ax.set(title=name, xlabel=abscissa)
    axes[0].set_ylabel("row")


def _format(target: str) -> str:
    return Path(target).suffix[1:].lower()

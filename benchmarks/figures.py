"""Where the benchmarks' plots go, and their common look."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parents[1] / "docs" / "figures"


@contextmanager
def figure(path: Path, columns: int, rows: int = 1) -> Iterator[Any]:
    """Yield a flat array of axes, then save the figure."""
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(4.6 * columns, 3.6 * rows), layout="constrained")
    axes = canvas.subplots(rows, columns, squeeze=False).ravel()
    yield axes
    for ax in axes:
        ax.grid(alpha=0.25)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize=7)
    path.parent.mkdir(parents=True, exist_ok=True)
    canvas.savefig(path, dpi=90)
    print(f"Drew {path}")

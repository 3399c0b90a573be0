"""The noise as the user sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, repr=False)
class Noise:
    """What was assumed or found about the noise. Each figure has one value for each row."""

    sigma: Any  # the root mean square
    constant: Any  # the variance is constant**2 + gain * |f| + (relative * f)**2
    gain: Any
    relative: Any
    step: Any  # of a rounding that is coarser than the noise, or 0
    correlation: Any  # between neighbouring samples
    drifts: Any  # whether the size also changes along the row, apart from the signal
    outliers: Any  # how many
    given: bool  # whether sigma was

    @property
    def kind(self) -> Any:
        """The main trait: "correlated", "relative", "counts", "rounded" or "white"."""
        traits = np.not_equal([self.correlation, self.relative, self.gain, self.step], 0)
        kind = np.select(list(traits), ["correlated", "relative", "counts", "rounded"], "white")
        return kind if kind.ndim else str(kind)

    def __repr__(self) -> str:
        kinds, counts = np.unique(self.kind, return_counts=True)
        main = np.equal(self.kind, kinds[counts.argmax()])
        phrases = {
            "gain": "as in counts of {:.3g} each",
            "relative": "{:.3g} times the signal",
            "step": "rounded to steps of {:.3g}",
            "correlation": "with a correlation of {:.2f} between neighbours",
            "drifts": "changing in size along the row",
        }
        typical = {k: np.median(np.asarray(vars(self)[k])[main]) for k in ("sigma", *phrases)}
        parts = [text.format(typical[name]) for name, text in phrases.items() if typical[name]]
        size = f"{'the given ' * self.given}sigma {typical['sigma']:.3g}"
        text = ", ".join([f"{'Noise' if parts else 'White noise'} of {size}", *parts])
        if main.size > 1:
            text += f" (the median over {counts.max()} of {main.size} rows)"
        if outliers := int(np.sum(self.outliers)):
            text += f"; {outliers} outlier{'s' * (outliers > 1)} left out"
        return text + "."

"""Apply a fixed matrix to many rows, using that it is smooth away from its diagonal."""

import numpy as np

from .equation import Array

WIDTH = 104  # columns in a block
TOLERANCE = 1e-12  # about the rounding error of the matrix itself


class Compressed:
    """Blocks of columns, each dense near its largest entries and of low rank elsewhere."""

    def __init__(self, matrix: Array) -> None:
        self.blocks: list[tuple[slice, slice, Array, Array]] = []
        self.width, lefts = matrix.shape[1], []
        for columns in np.array_split(np.arange(self.width), self.width // WIDTH + 1):
            block = matrix[:, columns]
            peaks = np.abs(block).argmax(axis=0)
            near = slice(peaks.min(), peaks.max() + 1)
            far = block.copy()
            far[near] = 0.0
            left, sizes, right = np.linalg.svd(far, full_matrices=False)
            rank = int(np.sum(sizes > TOLERANCE * np.linalg.norm(block)))
            if rank > len(columns) / 2:
                near, rank = slice(None), 0
            lefts.append(left[:, :rank] * sizes[:rank])
            self.blocks.append(
                (slice(columns[0], columns[-1] + 1), near, block[near], right[:rank])
            )
        self.left = np.hstack(lefts)

    def apply(self, rows: Array) -> Array:
        """rows @ matrix."""
        out, reduced, i = np.empty((len(rows), self.width)), rows @ self.left, 0
        for columns, near, dense, right in self.blocks:
            far = reduced[:, i : i + len(right)] @ right
            np.add(rows[:, near] @ dense, far, out=out[:, columns])
            i += len(right)
        return out

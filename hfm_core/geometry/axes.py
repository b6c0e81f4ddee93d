"""Up axes. Inside the package every mesh stands along +Z and, where it has a front, faces -Y."""

import numpy as np

from ..errors import InputError

_TO_Z = {
    "Z": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "-Z": [[-1, 0, 0], [0, 1, 0], [0, 0, -1]],
    "Y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    "-Y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "X": [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    "-X": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
}
UP_AXES = tuple(_TO_Z)


def up_rotation(up: str) -> np.ndarray:
    """The rotation R that takes the axis `up` to +Z: `vertices @ R.T` stands a mesh up, `vertices @ R` undoes it."""
    if not isinstance(up, str) or up not in _TO_Z:
        raise InputError(f"{up!r} is not an up axis. Use one of {', '.join(UP_AXES)}.")
    return np.array(_TO_Z[up], float)

"""Mirror planes, and the one that best takes points to their images. NumPy only."""

from typing import NamedTuple

import numpy as np


class Plane(NamedTuple):
    """The points x with normal · x = offset."""

    normal: np.ndarray  # (3,) unit
    offset: float
    score: float = 1.0  # 0 to 1: the share of a shape whose mirror image lies on it

    def reflect(self, points: np.ndarray) -> np.ndarray:
        return points - 2 * (points @ self.normal - self.offset)[:, None] * self.normal

    def reflect_directions(self, directions: np.ndarray) -> np.ndarray:
        return self._replace(offset=0.0).reflect(directions)


def bisector(points: np.ndarray, images: np.ndarray, near: Plane | None = None) -> Plane:
    """The plane that best mirrors (k, 3) points onto their images, in least squares.

    Points on the plane leave its turn about them free. It then stays as `near` has it, whose score it keeps.
    """
    middle = (points + images).mean(axis=0) / 2
    covariance = (points - middle).T @ (images - middle)
    covariance = covariance + covariance.T
    if near:
        covariance -= (1e-9 * np.abs(covariance).max() + 1e-300) * np.outer(near.normal, near.normal)
    normal = np.linalg.eigh(covariance)[1][:, 0]
    normal *= -1 if near and normal @ near.normal < 0 else 1
    return Plane(normal, float(middle @ normal), near.score if near else 1.0)

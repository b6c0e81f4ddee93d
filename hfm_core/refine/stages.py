"""Running a list of stages."""

from collections.abc import Callable, Sequence

from ..geometry.surface_map import SurfaceMap
from ..progress import Progress
from .constraints import Constraints
from .lift import lifted_by_vertex
from .upsample import upsampled

Stage = Callable[[SurfaceMap, Constraints], SurfaceMap]

# From a map between the vertices of the proxies to one between the caller's meshes, with nothing fitted.
UNPOLISHED: list[tuple[str, Stage]] = [("Writing the map", lifted_by_vertex), ("Writing the map", upsampled)]


def refined(
    mapping: SurfaceMap, constraints: Constraints, stages: Sequence[tuple[str, Stage]], progress: Progress
) -> SurfaceMap:
    """The map after each of the stages, which come with the words that the user sees meanwhile."""
    for done, (name, stage) in enumerate(stages):
        progress(done / len(stages), name)
        mapping = stage(mapping, constraints)
    return mapping

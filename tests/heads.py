"""Generated heads with lids, lips and loose parts, and keys that blink and open the jaw. They face -Y."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from shapes import box, grid, together

from hfm_core.geometry.closest import Surface
from hfm_core.geometry.mesh import Mesh
from hfm_core.shape.analysis import analysis_of

RADII = np.array([0.08, 0.095, 0.115])  # of the skull, in metres
HINGE = np.array([0, 0.02, -0.02])


def on_skull(x, z, height=0.0):
    """Points for map coordinates that are metres near the face and grow without bound towards the nape."""
    u, w = np.broadcast_arrays(x / (2 * RADII[0]), z / (2 * RADII[2]))
    points = np.stack([2 * u, u * u + w * w - 1, 2 * w], axis=-1) / (1 + u * u + w * w)[..., None] * RADII
    nose = 0.02 * np.exp(-((x / 0.011) ** 2) - ((z + 0.02) / 0.015) ** 2)
    chin = 0.01 * np.exp(-((x / 0.025) ** 2) - ((z + 0.095) / 0.015) ** 2)
    points[..., 1] -= nose + chin + height
    return points


@dataclass(frozen=True)
class Head:
    mesh: Mesh
    parts: dict  # name: vertices
    rims: list  # the vertices round the right eye, the left eye and the mouth; the upper half comes first
    keys: dict  # name: (n, 3) offsets

    def part(self, name):
        return np.concatenate([rows for label, rows in self.parts.items() if label.startswith(name)])

    def seen(self, name, offsets=0.0):
        """How many rays from the front reach a part."""
        rows, points = self.part(name), self.mesh.vertices + offsets
        faces = self.mesh.faces[np.isin(self.mesh.faces[:, 0], np.r_[rows, self.parts["skin"]])]
        low, high = self.mesh.vertices[rows].min(axis=0), self.mesh.vertices[rows].max(axis=0)
        x, z = (each.ravel() for each in np.meshgrid(*np.linspace(low[::2], high[::2], 90).T))
        surface = Surface(Mesh(points, faces))
        rays = np.c_[x, np.full(len(x), -1.0), z], np.tile([0.0, 1, 0], (len(x), 1))
        hit = surface._tree.intersect_ray_first(*surface.mesh, *rays)[0]
        return int(np.isin(faces[hit[hit >= 0], 0], rows).sum())


@cache
def head(
    eye=(0.013, 0.005),
    lips=(0.022, 0.0005),
    sides=24,
    lined=True,
    parts=("eyeball", "teeth"),
    eye_z=0.015,
    sealed=False,
):
    """`eye` and `lips` are half the width and half the height of each opening. A `sealed` head is a sculpt."""
    spread = 0.018 + eye[0]
    openings = [(-spread, eye_z, *eye), (spread, eye_z, *eye), (0, -0.058, *lips)]
    flat, faces, rims = _skin(openings, sides)
    points = on_skull(*flat.T)
    lid, jaw = _weights(flat, openings, rims)
    blink = on_skull(flat[:, 0], flat[:, 1] + lid) - points
    for number, rim in enumerate(rims if sealed else ()):
        last, middle = rim, points[rim].mean(axis=0)
        for share in (0.9, 0.65, 0.35, 0.02):
            ring, depth = len(points) + np.arange(sides), 0.002 if number == 2 else 0.0015 - 0.004 * (1 - share**2)
            points = np.r_[points, middle + share * (points[rim] - middle) + [0, depth, 0]]
            blink, jaw = np.r_[blink, blink[rim]], np.r_[jaw, jaw[rim]]
            faces, last = np.r_[faces, _band(last, ring)], ring
        faces = np.r_[faces, np.c_[np.full(sides - 2, last[0]), last[1:-1], last[2:]]]
    for number, rim in enumerate(rims if lined and not sealed else ()):
        depth, last, middle = 0.012 if number == 2 else eye[0] / 2, rim, points[rim].mean(axis=0)
        bulge = np.outer(np.sin(2 * np.pi * np.arange(sides) / sides), [0, 0, 1])
        for back, swell in ((0.3, 0.1), (1, 1.3), (3, 1.3), (4.5, 0.3)):
            ring = len(points) + np.arange(sides)
            wider = (points[rim] - middle) * [0.3 * swell, 0, 0]
            points = np.r_[points, points[rim] + wider + depth * (swell * bulge + [0, back, 0])]
            blink, jaw = np.r_[blink, blink[rim] * (back < 1)], np.r_[jaw, jaw[rim]]
            faces, last = np.r_[faces, _band(last, ring)], ring
        faces = np.r_[faces, np.c_[np.full(sides - 2, last[0]), last[1:-1], last[2:]]]
    pieces = {"skin": Mesh(points, faces)} | {
        name: mesh for name, mesh in _parts(openings).items() if name.split()[0] in parts
    }
    mesh, ends = together(*pieces.values()), np.cumsum([len(piece.vertices) for piece in pieces.values()])
    rows = dict(zip(pieces, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    blink, jaw = np.r_[blink, np.zeros((ends[-1] - ends[0], 3))], np.r_[jaw, np.zeros(ends[-1] - ends[0])]
    for name in (name for name in rows if name.startswith(("teeth lower", "tongue"))):
        jaw[rows[name]] = 1
    turned = Rotation.from_rotvec([0.2, 0, 0]).apply(mesh.vertices - HINGE) + HINGE
    return Head(mesh, rows, rims, {"blink": blink, "jaw": jaw[:, None] * (turned - mesh.vertices)})


def _skin(openings, sides):
    """Map coordinates, faces and rims: rings round each opening, in a disc of rings that ends at the nape."""
    angle, step = 2 * np.pi * np.arange(sides) / sides, 0.15 / sides
    flat = np.concatenate(
        [
            np.c_[x + (a + grow) * np.cos(angle), z + (b + grow) * np.sin(angle)]
            for grow in (0, 0.002, 0.005)
            for x, z, a, b in openings
        ]
    )
    for radius in 0.2 * np.tan(np.arange(0.5, 0.28 / step) * step / 0.2):
        count = 4 * int(np.pi * radius / (2 * step * (1 + (radius / 0.2) ** 2)) + 1)
        ring = radius * np.c_[np.cos(turn := 2 * np.pi * np.arange(count) / count), np.sin(turn)]
        clear = [np.hypot(*((ring - (x, z)) / (a + 0.008, b + 0.009)).T) > 1 for x, z, a, b in openings]
        flat = np.r_[flat, ring[np.all(clear, axis=0)]]
    rings = np.arange(9 * sides).reshape(3, 3, sides)
    faces = Delaunay(flat[6 * sides :]).simplices.astype(np.int64) + 6 * sides
    for inner, middle, outer in rings.transpose(1, 0, 2):
        faces = np.r_[faces[~np.isin(faces, outer).all(axis=1)], _band(outer, middle), _band(middle, inner)]
    return flat, faces, list(rings[0])


def _band(outer, inner):
    a, b, c, d = outer, np.roll(outer, -1), np.roll(inner, -1), inner
    return np.r_[np.c_[a, b, c], np.c_[a, c, d]]


def _weights(flat, openings, rims):
    """How far a blink lowers each vertex on the map, and its share in the jaw's turn."""
    x, z = flat.T
    lid = np.zeros(len(flat))
    for middle, level, a, b in openings[:2]:
        half = b * np.sqrt((1 - ((x - middle) / a) ** 2).clip(0))
        lid -= 2 * half * (z > level) * (1 - (z - level - half) / 0.015).clip(0, 1)
    _, level, a, _ = openings[2]
    side = np.sign(np.round(level - z, 9))
    side[rims[2]] = -np.sign(np.round(np.sin(2 * np.pi * np.arange(len(rims[2])) / len(rims[2])), 9))
    sharp = (np.sqrt((1 - (x / a) ** 2).clip(0)) + np.abs(z - level) / 0.025).clip(0, 1)
    return lid, (0.5 + side * sharp / 2) * (2 - np.hypot(x, z - level) / 0.07).clip(0, 1)


def _ellipsoid(centre, radii):
    def place(u, v):
        ring = np.sin(np.pi * v)
        sphere = ring * np.cos(2 * np.pi * u), np.cos(np.pi * v), ring * np.sin(2 * np.pi * u)
        return tuple(middle + radius * value for middle, radius, value in zip(centre, radii, sphere, strict=True))

    return grid(place, 16, 12, wrap_rows=True)


def _sheet(place, rows, columns):
    return grid(lambda u, v: tuple(np.moveaxis(on_skull(*place(u, v)), -1, 0)), rows, columns)


def _parts(openings):
    parts = {"hair": _sheet(lambda u, v: (0.24 * u - 0.12, 0.03 + 0.1 * v, 0.015 + 0 * u), 20, 10)}
    for side, (x, z, a, b) in zip(("right", "left"), openings, strict=False):
        size = max(a, b)
        ball = _ellipsoid((0, 0, 0), (1.1 * a, 0.5 * size, 1.1 * size))
        across, depth, up = ball.vertices.T
        sunk = 0.5 * np.sqrt(size**2 - (b / 1.1) ** 2) + 0.0006  # just under the lids, and bulging between them
        parts[f"eyeball {side}"] = Mesh(on_skull(x + across, z + up, -depth - sunk), ball.faces)

        def lash(u, v, x=x, z=z, a=a, b=b):
            return x + a * np.cos(0.4 + 2.3 * u), z + b * np.sin(0.4 + 2.3 * u) + 0.002 * v, 0.0002 + 0.005 * v

        parts[f"lashes {side}"] = _sheet(lash, 8, 3)
        parts[f"brows {side}"] = _sheet(
            lambda u, v, x=x, z=z, b=b: (x + 0.03 * (u - 0.5), z + b + 0.017 + 0.004 * v, 0.001 + 0 * u), 8, 3
        )
        parts[f"glasses {side}"] = box((x, -0.112, z), (a + 0.004, 0.001, b + 0.008))
    mouth = on_skull(np.array(0.0), np.array(openings[2][1]))
    for name, z in (("upper", 0.004), ("lower", -0.004)):
        for number, x in enumerate(np.linspace(-0.015, 0.015, 5)):
            centre = mouth + np.array([x, 0.012 + 40 * x * x, z])
            parts[f"teeth {name} {number}"] = box(centre, (0.003, 0.002, 0.0035))
    parts["tongue"] = _ellipsoid(mouth + np.array([0, 0.035, -0.005]), (0.01, 0.016, 0.004))
    return parts


def sightings(*heads):
    return tuple(analysis_of(each.mesh).sighting for each in heads)

"""Mesh files in each format, written without the product's help."""

import base64
import json
import struct

import numpy as np

# A house: triangles, quads and a pentagon, a loose first vertex, and coordinates that float32 holds exactly.
POINTS = np.array(
    [[9, 9, 9]] + [[x, y, z] for y in (0, 1.5) for x, z in ((0, 0), (1, 0), (1, 1), (0.5, 1.75), (0, 1))], float
)
POLYGONS = [[5, 4, 3], [1, 2, 3, 5], [10, 9, 8, 7, 6], [2, 7, 8, 3], [3, 8, 9, 4], [4, 9, 10, 5], [5, 10, 6, 1]]
TRIANGLES = np.array([[p[0], p[k], p[k + 1]] for p in POLYGONS for k in range(1, len(p) - 1)])


def words(row):
    return " ".join(map(str, row))


def obj(points=POINTS, polygons=POLYGONS):
    lines = [f"v {words(point)}" for point in points] + [f"f {words(np.add(face, 1))}" for face in polygons]
    return "\n".join([*lines, ""]).encode()


def off(points=POINTS, polygons=POLYGONS):
    lines = ["OFF", f"{len(points)} {len(polygons)} 0", *map(words, points)]
    return "\n".join([*lines, *(words([len(face), *face]) for face in polygons), ""]).encode()


def ply(points=POINTS, polygons=POLYGONS, encoding="ascii"):
    """With properties and an element to skip, on both sides of those that count."""
    header = (
        f"ply\nformat {encoding} 1.0\ncomment 模型\nelement vertex {len(points)}\nproperty uchar red\n"
        "property float x\nproperty float y\nproperty double z\nelement edge 1\nproperty int a\nproperty int b\n"
        f"element face {len(polygons)}\nproperty short flag\nproperty list uchar uint vertex_indices\n"
        "property list uchar float texcoord\nproperty uchar alpha\nend_header\n"
    )
    rows = [("Bffd", [7, *point]) for point in points] + [("ii", [0, 1])]
    rows += [(f"hB{len(face)}IB2fB", [-1, len(face), *face, 2, 0.5, 0.25, 255]) for face in polygons]
    if encoding == "ascii":
        return (header + "".join(words(row) + "\n" for _, row in rows)).encode()
    return header.encode() + b"".join(struct.pack((">" if "big" in encoding else "<") + c, *row) for c, row in rows)


def text_stl(points=POINTS, triangles=TRIANGLES):
    loops = ("".join(f"  vertex {words(point)}\n" for point in corners) for corners in points[triangles])
    facets = "".join(f"facet normal 0 0 0\n outer loop\n{loop} endloop\nendfacet\n" for loop in loops)
    return f"solid vertex 1\n{facets}endsolid vertex 1\n".encode()


def binary_stl(points=POINTS, triangles=TRIANGLES):
    facets = b"".join(struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in points[triangles])
    return b"solid, though binary".ljust(80) + struct.pack("<I", len(triangles)) + facets


class Scene:
    """A glTF document that starts as one node with one mesh."""

    def __init__(self, points=POINTS, triangles=TRIANGLES):
        self.data = b""
        self.json = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        positions, indices = self.add(points, "<f4"), self.add(np.reshape(triangles, (-1, 1)), "<u2")
        self.primitive = {"attributes": {"POSITION": positions}, "indices": indices}
        self.json |= {"meshes": [{"primitives": [self.primitive]}], "nodes": [{"mesh": 0}], "scenes": [{"nodes": [0]}]}

    def view(self, data, **more):
        self.json["bufferViews"].append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more})
        self.data += data + bytes(-len(data) % 4)
        return len(self.json["bufferViews"]) - 1

    def add(self, values, dtype, **more):
        values = np.asarray(values, dtype)
        kind = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}[values.shape[1]]
        code = {"u1": 5121, "<i2": 5122, "<u2": 5123, "<f4": 5126}[dtype]
        accessor = {"bufferView": self.view(values.tobytes()), "componentType": code, "count": len(values)}
        self.json["accessors"].append({**accessor, "type": kind, **more})
        return len(self.json["accessors"]) - 1

    def gltf(self, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps({"buffers": [{"byteLength": len(self.data), "uri": uri}]} | self.json).encode()

    def glb(self):
        text = json.dumps({"buffers": [{"byteLength": len(self.data)}]} | self.json).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I", len(text)) + b"JSON" + text + struct.pack("<I", len(self.data)) + b"BIN\0" + self.data
        return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body


SAMPLES = {
    "house.obj": obj(),
    "house.off": off(),
    "text.ply": ply(),
    "little.ply": ply(encoding="binary_little_endian"),
    "big.ply": ply(encoding="binary_big_endian"),
    "text.stl": text_stl(),
    "binary.stl": binary_stl(),
    "house.gltf": Scene().gltf(),
    "house.glb": Scene().glb(),
}


def damaged(data, rng):
    """The bytes after a few cuts, flips, repeats and troublesome words."""
    data = bytearray(data)
    trouble = [b"-1", b"99999999999999999999", b"1e999", b"nan", b"\n", b"\0", b"\xff" * 4, b"/", b"\\\n", b'"', b"."]
    for _ in range(rng.integers(1, 4)):
        start, length = rng.integers(len(data) + 1), rng.integers(1, 12)
        match rng.integers(5):
            case 0:
                del data[start : start + length]
            case 1:
                data[start : start + 1] = rng.bytes(1)
            case 2:
                data[start:start] = data[start : start + length]
            case 3:
                data[start : start + 1] = str(rng.integers(10)).encode()
            case _:
                word = trouble[rng.integers(len(trouble))]
                data[start : start + len(word) * rng.integers(2)] = word
    return bytes(data)

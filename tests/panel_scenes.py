"""Small scenes with a known map, for the tests of the panel and its operators."""

import bpy
import numpy as np

from hfm_core.correspondence import Correspondence
from hybridfm_addon.scene import stored
from hybridfm_addon.scene.character import read_character


def ball(name, location=(0, 0, 0), stretch=(1, 1, 1)):
    """A symmetric mesh of 114 vertices with UVs, and a group "Top" whose weight grows with height."""
    bpy.ops.mesh.primitive_uv_sphere_add(segments=16, ring_count=8, location=location)
    obj = bpy.context.object
    obj.name = name
    group = obj.vertex_groups.new(name="Top")
    for vertex in obj.data.vertices:
        group.add([vertex.index], (vertex.co.z + 1) / 2, "REPLACE")
        vertex.co = np.array(vertex.co) * stretch
    return obj


def bare_copy(obj, name, location):
    copy = obj.copy()
    copy.data, copy.name, copy.location = obj.data.copy(), name, location
    bpy.context.scene.collection.objects.link(copy)
    copy.vertex_groups.clear()
    copy.data.uv_layers.remove(copy.data.uv_layers[0])
    return copy


def give_map(source, target, vertex, confidence=1.0, warnings=()):
    """Store the map that sends each target vertex to a vertex of the source."""
    source, target = read_character(source), read_character(target)
    vertices, faces = source.mesh
    corner = np.unique(faces, return_index=True)[1][vertex]
    point = corner // 3, np.eye(3)[corner % 3], np.ones(len(vertex)) * confidence
    stored.store(source, target, Correspondence(*point, list(warnings), faces[corner // 3], len(vertices)))


def twins(matched=True):
    """A "Source" and a bare "Target" with the same vertices, selected for a transfer."""
    source = ball("Source", stretch=(1, 0.7, 1.5))
    target = bare_copy(source, "Target", (4, 0, 0))
    if matched:
        give_map(source, target, np.arange(len(source.data.vertices)))
    select(target, source)
    return source, target


def select(*objects):
    """The last one becomes active."""
    bpy.context.view_layer.update()
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[-1] if objects else None


def positions(obj):
    return np.array([vertex.co for vertex in obj.data.vertices])


def nearest(obj, point):
    return int(np.linalg.norm(positions(obj) - point, axis=1).argmin())


def weights(obj, name):
    index = obj.vertex_groups[name].index
    return np.array([sum(g.weight for g in vertex.groups if g.group == index) for vertex in obj.data.vertices])

"""Fitting a rig to another body, and playing its clips there.

`skeleton` reads the anatomy of the source's rig. `estimates` places its joints by the map, `anatomy` and `symmetry`
correct them, and `body` runs those steps. `controls` carries the other bones along, `rest_pose` tells pose from build,
and `retarget` moves the clips.
"""

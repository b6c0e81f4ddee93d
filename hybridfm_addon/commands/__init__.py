"""What the commands do in a Blender of their own: `rig` and `retarget` are programs, and the rest writes their files."""

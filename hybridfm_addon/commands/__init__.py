"""What the commands do in a Blender of their own: the programs `rig` and `retarget`, and writing files."""

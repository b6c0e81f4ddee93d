"""The stages that make a rough map exact. Each takes a `SurfaceMap` and the `Constraints`, and returns a map."""

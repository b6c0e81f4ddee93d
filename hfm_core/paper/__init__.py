"""The paper's four systems: Hybrid ULRSSM, GeomFMaps, ZoomOut and Smooth Shells."""

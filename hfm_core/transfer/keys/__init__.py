"""Shape keys. `move` carries their offsets across; on a face, `contact` and `parts` then correct them."""

"""What the built-in model says about each vertex, by column."""

# A hand is a left one. Creatures and props are all that has no template: animals and things of any other kind.
FAMILIES = ("person", "quadruped", "head", "hand", "creature", "bird", "fish", "saurian", "bug", "snake", "prop")
UNNAMED = ("creature", "prop")
CLASSES = (*FAMILIES, "hand")  # the last is a right hand
# The parts of a person that are matched again in close-up, with the bones whose skin makes up each.
REGIONS = {"head": ("neck", "head"), "hand.L": ("hand.L",), "hand.R": ("hand.R",)}

FEATURES = slice(0, 64)  # scaled to unit length, they are equal at points that belong together
BODY_PLAN = slice(0, 16)  # those of them that, scaled alone, are also equal at homologous points of unlike animals
FRAME = slice(64, 70)  # the shape's back (+Y when it is upright), then its top
FRAME_IS_RIGHT = 70  # logit that the mean frame is nearer to the truth than to any quarter turn from it
OUTLIER = 71  # logit of a part that others of the family lack: a hat, a skirt, horns
FAMILY = slice(72, 72 + len(CLASSES))  # logits of the classes
PIECE = FAMILY.stop  # logit that the shape is only a piece of its template; the features then say which
OUTPUTS = PIECE + 1
SHARPNESS = 24.0  # of a soft match: logits for each unit of cosine between features
PLAN_SHARPNESS = 12.0  # the same on the body plan, where homology is looser
HYBRID_SPLIT = (30, 15)  # of the map that the features are trained through; both blocks stay well under their rank

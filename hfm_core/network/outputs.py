"""What the built-in model says about each vertex, by column."""

FAMILIES = ("person", "quadruped", "head", "hand", "creature")  # a hand is a left one
FEATURES = slice(0, 48)  # scaled to unit length, they are equal at points that belong together
FRAME = slice(48, 54)  # the shape's back (+Y when it is upright), then its top
FAMILY = slice(54, 60)  # logits of the families, then of a right hand
OUTLIER = 60  # logit of a part that others of the family lack: a hat, a skirt, horns
OUTPUTS = 61
SHARPNESS = 24.0  # of a soft match: logits for each unit of cosine between features

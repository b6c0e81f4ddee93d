"""Weights that `benchmarks/calibration.py` fits to generated pairs, and prints in this form."""

# Minus the log odds of a guess, for each unit of a term. The first seven are logarithms of the `Evidence`.
GUESS_WEIGHTS = {
    "gap": 1.31,
    "strain": 0.59,
    "thickness": 1.59,
    "creases": 2.51,
    "laplace": 0.0,
    "elastic": 1.23,
    "asymmetry": 0.2,
    "tilt": 2.32,
    "turn": 2.4,
    "dissent": 3.08,
    "unguided": 0.69,
    "views": 32.23,
    "looks": 10.46,
}

# The log odds that a vertex of a right guess is within TOLERANCE of the truth, for each unit of a term.
CONFIDENCE_WEIGHTS = {
    "constant": 4.23,
    "root of feature distance": -12.91,
    "round trip": -3.32,
    "outlier": -1.7,
    "root of mean gap": -2.3,
}

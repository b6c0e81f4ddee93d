"""Weights that `benchmarks/calibration.py` fits to generated pairs, and prints in this form."""

# Minus the log odds of a guess, for each unit of a term. The first seven are logarithms of the `Evidence`.
GUESS_WEIGHTS = {
    "gap": 0.79,
    "strain": 0.72,
    "thickness": 1.29,
    "creases": 3.51,
    "laplace": 0.0,
    "elastic": 1.48,
    "asymmetry": 1.83,
    "tilt": 2.4,
    "turn": 2.4,
    "dissent": 3.24,
    "unguided": 0.69,
    "views": 25.13,
    "looks": 9.33,
}

# The log odds that a vertex of a right guess is within TOLERANCE of the truth, for each unit of a term.
CONFIDENCE_WEIGHTS = {
    "constant": 4.76,
    "root of feature distance": -13.95,
    "round trip": -1.72,
    "outlier": -1.35,
    "root of mean gap": -4.56,
}

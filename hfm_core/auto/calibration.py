"""Weights set by judgement. `benchmarks/calibration.py` fits them to generated pairs, and prints them in this form."""

# Minus the log odds of a guess, for each unit of a term. The first eight are logarithms of the `Evidence`.
GUESS_WEIGHTS = {
    "gap": 5.0,
    "strain": 5.0,
    "thickness": 2.0,
    "heat": 2.0,
    "creases": 3.0,
    "laplace": 1.0,
    "elastic": 1.0,
    "asymmetry": 1.0,
    "tilt": 4.0,
    "turn": 2.0,
    "dissent": 4.0,
    "unguided": 1.0,
    "views": 100.0,
    "looks": 20.0,
}

# The log odds that a vertex of a right guess is within TOLERANCE of the truth, for each unit of a term.
CONFIDENCE_WEIGHTS = {
    "constant": -9.0,
    "gap": -1.0,
    "strain": -0.5,
    "feature distance": -1.0,
    "template std": -0.5,
    "outlier": -1.0,
    "hybrid map": -0.3,
    "mean gap": 0.0,
    "mean strain": 0.0,
    "mean feature distance": 0.0,
    "familiarity": 0.5,
}

"""Weights that `benchmarks/calibration.py` fits to generated pairs, and prints in this form."""

# Minus the log odds of a guess, for each unit of a term. The first six are logarithms of the `Evidence`.
GUESS_WEIGHTS = {
    "gap": 0.79,
    "strain": 0.72,
    "thickness": 1.29,
    "creases": 3.51,
    "elastic": 1.48,
    "asymmetry": 1.83,
    "tilt": 2.4,
    "turn": 2.4,
    "about-face": 2.0,
    "dissent": 1.0,
    "unguided": 0.69,
    "views": 25.13,
    "looks": 9.33,
}

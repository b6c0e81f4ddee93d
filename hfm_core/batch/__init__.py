"""One source against many targets: finding them, sharing out the work, and reporting on it."""

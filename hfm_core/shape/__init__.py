"""One mesh at its levels, with what is known of it."""

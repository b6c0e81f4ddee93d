"""Moving an artist's data through a map."""

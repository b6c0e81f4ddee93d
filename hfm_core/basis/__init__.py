"""The Laplace, elastic and hybrid bases."""

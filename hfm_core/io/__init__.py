"""Files: our container, the cache, text and tables, mesh files and index lists."""

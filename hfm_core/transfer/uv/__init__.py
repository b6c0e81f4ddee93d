"""UV maps and other data on corners, which may jump at seams."""

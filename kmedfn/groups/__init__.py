"""Our search for groups and outliers, which is not in the paper. Arrays in, groups of rows out."""

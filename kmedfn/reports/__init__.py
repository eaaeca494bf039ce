"""Reports on a result: a line for each cluster or for each row, and bootstrapped centers."""

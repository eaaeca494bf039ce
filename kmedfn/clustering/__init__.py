"""K-medians and K-means at a given k, and how they start."""

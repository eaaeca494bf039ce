"""Maps that prepare X for clustering: robust scaling, a learned scaling, and robust PCA."""

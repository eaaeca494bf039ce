"""From given centers to a fit: Algorithm 1, its accelerations, and quick fits."""

"""Ours, not the paper's: the steps of the default, its candidates and its score."""

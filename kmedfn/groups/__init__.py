"""Ours, not the paper's: screening, signal axes, cells, valleys. Arrays in, groups of rows out."""

"""The data as something to make passes over, in memory or on Dask; and samples of it."""

"""The stages of an enhancement, in memory and on dask, over the same kernels."""

"""One sizing study over many sites, years and seeds, on all cores or on Dask."""

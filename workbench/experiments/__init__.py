"""Jobs that run the pipeline several times: comparisons, capacity, co-design and sweeps."""

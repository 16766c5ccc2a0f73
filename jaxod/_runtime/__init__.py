"""How jaxod runs: precision, compiling and its cache, cores, the cluster, pickling."""

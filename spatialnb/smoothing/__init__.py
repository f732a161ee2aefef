"""From sites to curves: pair tables, kernels, the solver and the bandwidths."""

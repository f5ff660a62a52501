"""From samples and a bandwidth to values: the sum, its corrections, grids, quantiles and modes."""

"""What every stage uses: errors, the core's records, kernels, the machine, solvers and storage."""

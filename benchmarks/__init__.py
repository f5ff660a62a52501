"""Speed beside the peers, with the errors. `python -m benchmarks --help` tells how to run them."""

"""Training runs: their configs, the training loop, sweeps and run folders."""

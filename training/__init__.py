"""Makes the weights of `tracker.evidence`, from simulated worlds of its own."""

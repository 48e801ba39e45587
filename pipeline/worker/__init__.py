"""What a worker computes: a batch goes from the kernel straight into its own chunks."""

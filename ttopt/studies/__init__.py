"""Many runs at once: comparisons, sweeps and the case study of the paper."""

"""The compiled kernels. They know offsets, weights, a field and masks, and nothing of priors."""

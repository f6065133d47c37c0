"""A Gaussian stand-in for the posterior. It shapes proposals, and never the answer."""

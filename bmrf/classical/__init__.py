"""The classical tools: pseudo-likelihood, and exact sums over narrow scenes."""

"""The classical tools: pseudo-likelihood, exact likelihood and perfect sampling."""

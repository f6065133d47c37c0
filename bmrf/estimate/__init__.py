"""Pseudo-likelihood, maximum likelihood, and the exact likelihood."""

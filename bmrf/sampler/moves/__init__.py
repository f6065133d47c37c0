"""Proposals, one to a file. None of them accepts or rejects: see `Sampler.attempt`."""

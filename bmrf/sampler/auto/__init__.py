"""The default sampler: long proposals from a surrogate, corrected by the true likelihood."""

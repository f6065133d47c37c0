"""Clique types, structures, one model, and the prior."""

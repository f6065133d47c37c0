"""Grids, projections, and the pairing of layers."""

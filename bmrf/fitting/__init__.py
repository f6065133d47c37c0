"""The calls that make, open or validate a fit."""

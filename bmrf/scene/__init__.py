"""The user's scene, with its covariates."""

"""From a table or from bands to scenes, with their regions and covariates."""

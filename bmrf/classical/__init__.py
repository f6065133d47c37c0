"""What needs no posterior: estimates, exact likelihoods, and simulation under given laws."""

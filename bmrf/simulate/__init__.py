"""Tori, and Gibbs runs on them."""

"""The Markov chains. Nothing here is public."""

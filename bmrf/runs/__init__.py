"""Running the chains, here or elsewhere, and keeping what they draw. Nothing here is public."""

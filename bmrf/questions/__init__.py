"""What any set of laws can be asked."""

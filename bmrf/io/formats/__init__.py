"""From a file to a table or to bands: one module for each format."""

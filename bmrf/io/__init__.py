"""Files in and out. A file goes through `formats`, `values` and `building` to become a scene."""

"""The functions from which u is built, and how large each is expected to be."""

"""The loops over elements and over members."""

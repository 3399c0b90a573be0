"""The functions of an equation: called, or run and read as a tape."""

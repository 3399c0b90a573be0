"""Put the model together on a grid, and fit rows of any length."""

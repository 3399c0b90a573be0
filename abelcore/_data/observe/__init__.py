"""From u to the data: the Abel integral, the tail and the instrument. It knows nothing of noise."""

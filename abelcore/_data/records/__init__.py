"""Check the samples and put them in order; look at their axis, their sides and their edge."""

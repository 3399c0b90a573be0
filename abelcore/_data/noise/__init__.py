"""What is known about the errors in rows of samples. It knows nothing of the integral."""

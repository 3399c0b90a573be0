"""What every other folder uses: array types, checks, errors, plots and progress."""

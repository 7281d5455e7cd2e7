"""What the providers' simulators share. Start at `simulation`."""

"""Take a message in, or refuse it; track it and cancel it. Start at `admission`."""

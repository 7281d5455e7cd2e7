"""Read a mail into a subject, a sender and documents. Start at `reading`."""

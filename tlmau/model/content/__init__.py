"""What a document is: its type, format and character set. Start at `kinds`."""

"""Exchange messages and reports with X.400 partners. Start at `importing` or `exporting`."""

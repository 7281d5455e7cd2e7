"""Reports and receipts for senders. Start at `accumulator`, which ends each recipient."""

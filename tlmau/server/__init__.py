"""The running unit: its listeners, its sessions and its workers."""

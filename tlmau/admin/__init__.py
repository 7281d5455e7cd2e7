"""What admins do, as a library. It works beside a running unit."""

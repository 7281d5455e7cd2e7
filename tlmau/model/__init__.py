"""What the unit speaks about: names, messages, reports and states. No I/O."""

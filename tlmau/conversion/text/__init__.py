"""Make a text fit a channel's alphabet, and keep its meaning. Start at `fitting`."""

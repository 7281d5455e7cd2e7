"""What the admin library raises."""


class AdminError(Exception):
    """The request is wrong, or names something that isn't there. Its text says what to do."""

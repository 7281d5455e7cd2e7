"""Make a unit try a failing store again sooner."""

from tlmau.transfer import waiting


def install(folder):
    waiting.STORE_RETRY_SECONDS = 0.02

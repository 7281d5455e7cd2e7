"""The GSM alphabet is in `tlmau.conversion.gsm`."""

from tlmau.conversion.gsm import in_gsm

__all__ = ["in_gsm"]

"""Errors, reasons, array types and the limits of the machine. Every other part may use them."""

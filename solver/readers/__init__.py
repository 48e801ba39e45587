"""Readers for numbers and exact times, which `simulate` and studies share."""

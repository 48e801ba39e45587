"""A small language for eight seeds at a time. docs/kernel.md is its guide."""

"""How progress, tables and sizes are shown, on a terminal or in a notebook."""

"""The interface that every method of stepping meets, and the method in plain NumPy."""

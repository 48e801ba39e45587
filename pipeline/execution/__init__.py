"""Executors and clusters: where tasks run, whatever they compute."""

"""Extrema, counts of zeros, and integrals of derivatives.

Each is reached through a pointer, so that only a study which asks for it compiles it. The lanes
always hold seeds.
"""

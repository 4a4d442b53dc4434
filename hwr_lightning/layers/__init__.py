"""Batched tensor maths."""

"""Numerics that know nothing of caps."""

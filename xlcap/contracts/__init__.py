"""Frozen deal terms, and the rule by which each contract pays."""

"""Interest-rate models."""

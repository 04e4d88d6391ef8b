"""Robots: reading their files, their models and limits, and their sensor noise and model error."""

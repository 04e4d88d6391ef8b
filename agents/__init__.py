"""Learnt policies: their features and action codings, training, files and shipped weights."""

"""The commands that make the tables and figures in docs/. Run each with `python -m`."""

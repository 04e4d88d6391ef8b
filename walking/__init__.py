"""Joint-level controllers for your own simulator, and a `Simulator` to run them in."""

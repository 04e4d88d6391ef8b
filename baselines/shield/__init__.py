"""The shield: its filter, its reserve for pushes, the brake and the friction estimator."""

"""The shield: its filter, its push reserve, its braking step and the friction estimator."""

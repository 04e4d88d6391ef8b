"""What is known of a robot: its file, its model, its limits and its hardships."""

"""`WalkingController`: the sensed controller with a policy and a shield, in anyone's simulator."""

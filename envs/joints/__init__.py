"""The joint-level env: a humanoid on ice, where the action sets the joints' target angles."""

"""The joint-level env: a humanoid on ice, whose action is its joints' targets."""

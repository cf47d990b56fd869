"""The interfaces that a policy implements, and the code that runs a policy through episodes."""

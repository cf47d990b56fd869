"""The compiled code that steps a batch of environments. Nothing here is public."""

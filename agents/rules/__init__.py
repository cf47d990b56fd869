"""Rule-based policies, which need no training and no solver."""

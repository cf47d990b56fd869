"""An agent that is trained by backpropagation through the episode."""

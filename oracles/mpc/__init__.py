"""Model predictive control (MPC): policies that solve the problem again as cars come and go."""

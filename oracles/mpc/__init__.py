"""Controllers that solve the problem again as cars come and go. `sunport.oracles` exports them."""

"""The batch behind Gymnasium's and PettingZoo's interfaces."""

"""The neural net of Zheng et al. 2015, and its training."""

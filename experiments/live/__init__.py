"""Watch live channels: the probe of Leszczuk et al. 2014, section 7."""

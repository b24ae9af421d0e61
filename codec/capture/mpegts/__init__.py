"""The syntax of MPEG transport streams."""

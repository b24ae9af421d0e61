"""A packet log becomes what the viewer sees: play-out, concealment and the screen."""

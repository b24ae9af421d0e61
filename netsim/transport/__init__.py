"""A sender and a receiver round the links: repair, pacing and rate control. They know only sizes."""

"""From a study to rows of results: planning, transmitting, scoring, and the workers."""

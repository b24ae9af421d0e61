"""EvalVid 2.7's files: sender traces, packet dumps, and what etmp4 makes of them."""

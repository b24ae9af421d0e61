"""What the commands share. It imports nothing heavy, so that --help is instant."""

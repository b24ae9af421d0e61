"""What every run is made of: the links' socket, chains, the run itself, and the kernels' base."""

"""Live channels: from datagrams as they arrive to pictures and sound. Nothing here has a socket."""

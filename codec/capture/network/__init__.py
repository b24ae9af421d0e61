"""A record becomes a datagram, as its link layers and tunnels are taken off."""

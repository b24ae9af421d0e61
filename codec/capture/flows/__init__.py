"""Datagrams become flows, whose packets are put in sending order."""

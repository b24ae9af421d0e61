"""The LTE downlink: geometry, fading, link tables, scheduling and HARQ."""

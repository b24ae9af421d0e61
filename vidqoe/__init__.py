"""The ``vidqoe`` command. In Python, import netsim, codec, qoe and experiments."""

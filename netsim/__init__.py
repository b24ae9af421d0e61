"""Packets in, packet log out: links on SimPy, and the QoS figures of a log."""

from netsim.cellular.cell import Lte
from netsim.cellular.settings import SchedulerView
from netsim.core.description import LinkDescription
from netsim.core.link import Link, Outlet, Packet
from netsim.core.traffic import constant_rate
from netsim.qos import measure_qos, measure_qos_by_second
from netsim.simulation import Simulation, simulate
from netsim.spec import parse_links
from netsim.transport.feedback import Feedback
from netsim.transport.settings import Transport
from netsim.transport.sources import ExactFrames
from netsim.wifi.network import Wifi
from netsim.wired.bottleneck import Bottleneck
from netsim.wired.netem.qdisc import Netem
from netsim.wired.simple import Drop, Ideal
from netsim.wired.tc.shapers import Htb, Tbf
from netsim.wired.trace import Trace

__all__ = [
    "Bottleneck",
    "Drop",
    "ExactFrames",
    "Feedback",
    "Htb",
    "Ideal",
    "Link",
    "LinkDescription",
    "Lte",
    "Netem",
    "Outlet",
    "Packet",
    "SchedulerView",
    "Simulation",
    "Tbf",
    "Trace",
    "Transport",
    "Wifi",
    "constant_rate",
    "measure_qos",
    "measure_qos_by_second",
    "parse_links",
    "simulate",
]

"""Packets in, packet log out: links on SimPy, and the QoS figures of a log."""

from netsim.bottleneck import Bottleneck
from netsim.link import Link, Outlet, Packet
from netsim.lte.cell import Lte
from netsim.lte.settings import SchedulerView
from netsim.netem.qdisc import Netem
from netsim.qos import measure_qos, measure_qos_by_second
from netsim.simple import Drop, Ideal
from netsim.simulation import Simulation, simulate
from netsim.spec import parse_links
from netsim.tc.shapers import Htb, Tbf
from netsim.trace import Trace
from netsim.traffic import constant_rate
from netsim.transport.feedback import Feedback
from netsim.transport.settings import Transport
from netsim.transport.sources import ExactFrames
from netsim.wifi.network import Wifi

__all__ = [
    "Bottleneck",
    "Drop",
    "ExactFrames",
    "Feedback",
    "Htb",
    "Ideal",
    "Link",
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

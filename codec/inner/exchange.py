"""The part of the inner surface that reads and writes other tools' files. It imports dpkt."""

from codec.capture.captured_flow import CapturedFlow, NoSingleFlow, receive_capture
from codec.capture.export import session_description, write_capture
from codec.capture.files.pcap import is_capture
from codec.evalvid import dumps, traces
from codec.evalvid.etmp4 import etmp4_files
from codec.evalvid.streams import traced_stream, with_units

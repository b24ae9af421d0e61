"""Live channels as users name them, and the sockets that these open. No packet is sent here."""

import socket
from unittest import mock

import pytest
from support import command

from experiments.live import listening
from experiments.live.address import parse_address
from experiments.live.channels import read_channels, with_thresholds

LIST = """#EXTM3U
#EXTINF:-1 tvg-name="a, b" group-title="News",Télé 1, HD
#EXTVIDQOE: blur=8, 14 silence=off
udp://@239.1.1.1:1234

#EXTINF:0,Sport
#EXTVLCOPT:network-caching=1000
rtp://127.0.0.1:5004
"""
SDP = "v=0\nc=IN IP4 232.1.1.1/16\na=source-filter: incl IN IP4 232.1.1.1 192.0.2.7\n"
SDP += "m=video 5004 RTP/AVP 96\n"


def listed(tmp_path, data, name="tv.m3u"):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_channels([tmp_path / name])


def test_a_list_gives_names_addresses_and_thresholds(tmp_path):
    first, second = listed(tmp_path, LIST)
    assert (first.name, str(first.address.host), first.address.port) == (
        "Télé 1, HD",
        "239.1.1.1",
        1234,
    )
    assert first.thresholds == {"blur": [8, 14], "silence": "off"}
    assert (second.name, second.url, second.thresholds) == ("Sport", "rtp://127.0.0.1:5004", {})


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize(
    "saved",
    [
        LIST.encode("utf-16"),
        LIST.encode("cp1252"),
        LIST.replace("\n", "\r\n").encode("utf-8-sig"),
        LIST.replace("\n", "  \n\n\t").replace("#EXTINF", "#extinf"),
        LIST.removeprefix("#EXTM3U\n").rstrip(),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, saved):
    assert listed(tmp_path, saved, "other.txt") == listed(tmp_path, LIST)


def test_an_sdp_is_read_alone_or_from_a_list(tmp_path):
    (alone,) = listed(tmp_path, SDP, "cam.sdp")
    assert alone.address == parse_address("rtp://192.0.2.7@232.1.1.1:5004") and alone.name == "cam"
    assert listed(tmp_path, "cam.sdp")[0].sections == alone.sections
    with pytest.warns(UserWarning, match="only its first video"):
        listed(tmp_path, SDP + "m=audio 5006 RTP/AVP 14\n", "both.sdp")


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ("http://127.0.0.1/a.ts", "such as line 9"),
        ("udp://239.1.1.1:1234", "has the address of Télé"),
        ("udp://239.1.1.2:1234?pkt_size=1316", "pkt_size can have no effect"),
    ],
)
def test_what_is_left_out_of_a_list_is_warned_of(tmp_path, extra, said):
    with pytest.warns(UserWarning, match=said):
        listed(tmp_path, LIST + extra)


def test_a_channels_own_threshold_counts_before_its_lists_and_that_for_all(tmp_path):
    channels = listed(tmp_path, LIST)
    for key in ("sport", 2, "2", "rtp://127.0.0.1:5004"):
        first, second = with_thresholds(channels, {"blur": 5, "noise": 3}, {key: {"noise": 9}})
        assert (first.thresholds["blur"], first.thresholds["noise"]) == ([8, 14], 3)
        assert second.thresholds == {"blur": 5, "noise": 9}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([], "no channel to watch"),
        (["--export"], "nothing has been watched"),
        (["http://127.0.0.1:80/a"], "udp://ADDRESS:PORT"),
        (["udp://127.0.0.1"], "udp://ADDRESS:PORT"),
        (["udp://127.0.0.1:70000"], "1 to 65535"),
        (["udp://tv.invalid:1234"], "not an IP address"),
        (["udp://127.0.0.1:1234?programme=1"], "not an option"),
        (["udp://127.0.0.1:1234?localaddr=127.0.0.1"], "only with a multicast group"),
        (["missing.m3u"], "neither a URL nor a file"),
        (["udp://127.0.0.1:41234", "--set", "blurr=1"], "Did you mean blur"),
        (["udp://127.0.0.1:41234", "--set", "News:blur=1"], "not a channel's name"),
        (["udp://127.0.0.1:41234", "--group", 0], "group=0"),
        (["udp://127.0.0.1:41234", "--seconds", "nan"], "seconds=nan"),
        (["udp://127.0.0.1:41234", "--keep-days", 0], "keep_days=0"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, words, said):
    assert command("watch", *words, "--out", tmp_path / "out").refused(said)
    assert not (tmp_path / "out").exists()


def test_a_video_a_busy_port_and_a_strangers_file_are_refused(clip, tmp_path):
    assert command("watch", clip).refused("use monitor")
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{other.getsockname()[1]}"
        assert command("watch", url, "--out", tmp_path).refused("Another program")
    (tmp_path / "watch.sqlite").write_text("mine")
    assert command("watch", url, "--out", tmp_path).refused("left as it is")
    assert (tmp_path / "watch.sqlite").read_text() == "mine"


def ipv4(*hosts):
    return b"".join(map(socket.inet_aton, hosts))


@pytest.mark.parametrize(
    ("url", "bound", "joined"),
    [
        # struct ip_mreq, ip_mreq_source and ipv6_mreq, by Linux's ip(7) and ipv6(7).
        ("udp://@239.1.2.3:5000", ("239.1.2.3", 5000), (0, 35, ipv4("239.1.2.3", "0.0.0.0"))),
        (
            "udp://239.1.2.3:5000?localaddr=192.0.2.1",
            ("239.1.2.3", 5000),
            (0, 35, ipv4("239.1.2.3", "192.0.2.1")),
        ),
        (
            "rtp://192.0.2.7@232.1.2.3:5000?localaddr=192.0.2.1",
            ("232.1.2.3", 5000),
            (0, 39, ipv4("232.1.2.3", "192.0.2.1", "192.0.2.7")),
        ),
        (
            "udp://[ff3e::1%3]:5000",
            ("ff3e::1", 5000, 0, 3),
            (41, 20, socket.inet_pton(socket.AF_INET6, "ff3e::1") + bytes([3, 0, 0, 0])),
        ),
    ],
)
def test_multicast_binds_to_its_group_and_joins_it(url, bound, joined):
    with mock.patch("socket.socket"):
        opened = listening.open_socket(parse_address(url))
    opened.bind.assert_called_once_with(bound)
    opened.setsockopt.assert_any_call(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    opened.setsockopt.assert_called_with(*joined)

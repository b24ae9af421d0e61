"""Channels that FFmpeg encodes, and a way to watch their datagrams on a simulated clock."""

import collections
from typing import NamedTuple

from support import ffmpeg

import codec
from codec.inner.live import Loop
from experiments.live.address import parse_address
from experiments.live.channel_watch import ChannelWatch
from experiments.live.channels import Channel
from experiments.live.listening import Arrival

FPS, START_S, _TICK_S = 25, 1000.0, 0.02
H264 = ("-c:v", "libx264", "-preset", "veryfast", "-crf", 24, "-sc_threshold", 0)
MPEG2 = ("-c:v", "mpeg2video", "-q:v", 4, "-bf", 2)
#: Each fault lasts from 2 s to 5 s.
FAULTS = {
    "blackout": {"video": "drawbox=c=black:t=fill:enable='between(t,2,5)'"},
    "freezing": {"video": "select='not(between(t,2,5))',fps=25"},
    "silence": {"sound": "volume=0:enable='between(t,2,5)'"},
}


def inputs(*, video="null", sound="anull", size="176x144"):
    """Return FFmpeg's arguments for the car clip with a tone, both without end."""
    clip = codec.open_video("carphone_pristine").path
    filters = ["-vf", f"fps={FPS},scale={size},{video}", "-af", sound, "-g", FPS, "-ac", 2]
    return ["-stream_loop", -1, "-i", clip, "-f", "lavfi", "-i", "sine=r=48000", *filters]


def programme(path, *options, seconds=7, **content):
    """Write MPEG-TS. The default is H.264 with MP2."""
    coding = options if "-c:v" in options else (*H264, *options)
    ffmpeg(*inputs(**content), *coding, "-t", seconds, "-f", "mpegts", path)
    return path


def timed(path, *, in_rtp=False, after_s=0.0, laps=1):
    """Return each datagram after its time of arrival."""
    loop = Loop(path, FPS, in_rtp=in_rtp)
    return [
        (after_s + lap * loop.lap_s + time_s, datagram)
        for lap in range(laps)
        for time_s, datagram in zip(loop.sent_s, loop.datagrams(lap), strict=True)
    ]


class Seen(NamedTuple):
    counts: collections.Counter
    #: Each alarm's name, with the last that was told of each time that it was raised.
    alarms: dict
    #: When each name was first told.
    raised_s: dict
    reports: list


def watch(datagrams, *, until_s=None, asleep=(0, 0), dropped=None, expect_audio=False, **channel):
    """Watch (time, payload) pairs. Between the two times of `asleep`, the process does not run."""
    url = channel.pop("url", "udp://127.0.0.1:5000")
    channel = Channel(url, "one", parse_address(url), **channel)
    watcher = ChannelWatch(0, channel, _ns(0), expect_audio=expect_audio)
    waiting, reports = collections.deque(enumerate(datagrams)), []
    ticks = round((until_s or datagrams[-1][0] + 0.5) / _TICK_S)
    for tick in range(ticks + 1):
        now_s = tick * _TICK_S
        if asleep[0] < now_s < asleep[1]:
            continue
        while waiting and waiting[0][1][0] <= now_s:
            number, (time_s, payload) = waiting.popleft()
            watcher.take(Arrival(payload, _ns(time_s), (dropped or {}).get(number, 0)))
        while watcher.work(_ns(now_s), _ns(now_s)):
            pass
        if tick % 10 == 0 or tick == ticks:
            reports.append(watcher.report(_ns(now_s), with_picture=False, is_last=tick == ticks))
    return _seen(reports)


def _ns(time_s):
    return round(1e9 * (START_S + time_s))


def _seen(reports):
    counts, alarms, raised_s = collections.Counter(), collections.defaultdict(dict), {}
    for report in reports:
        counts.update(report.counts)
        for alarm in report.alarms:
            raised_s.setdefault(alarm.alarm, report.time_s - START_S)
            alarms[alarm.alarm][alarm.start_s] = alarm
    return Seen(
        counts, {name: [*each.values()] for name, each in alarms.items()}, raised_s, reports
    )

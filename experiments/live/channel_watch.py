"""Watch one channel: its packets in, and reports out. The caller brings the socket and the clock."""

from __future__ import annotations

import dataclasses
from collections import deque

from codec.inner.live import REORDER_NS, Chunk, Counts, LiveFlow, is_rtcp
from experiments.live.channels import Channel
from experiments.live.examining import Examiner
from experiments.live.levels import split_levels
from experiments.live.listening import Arrival
from experiments.live.reports import OVERLOAD, WAITING, Report

#: FFmpeg's usual distance between key frames is 10 s.
_KEY_FRAME_WAIT_S = 12.0
#: Video that has waited this long for the decoder is thrown away.
_MOST_BEHIND_NS = REORDER_NS + 10**9
#: Indicators and loss are pooled over this time.
_POOLED_S = 1.0
_RUBBISH = "Datagrams come that are not of the channel's kind, RTP or MPEG-TS."
_GUESSED = "Over plain UDP the loss is an estimate, and a burst may be counted far too low."
_TOO_SLOW = "This machine cannot keep up, so some of this channel was not examined."
_OVERFLOWED = (
    "This machine dropped packets that it did not read in time. They are not counted as lost. "
    "Watch fewer channels at once, or raise net.core.rmem_max."
)


class ChannelWatch:
    def __init__(self, place: int, channel: Channel, start_ns: int, *, expect_audio: bool) -> None:
        self._place, self._expect_audio = place, expect_audio
        self._flow = LiveFlow(channel.sections, channel.address.programme)
        thresholds, self._waits_s, self._turned_off = split_levels(channel.thresholds)
        self._examiner, self._no_signal_s = Examiner(thresholds), self._waits_s["no_signal"]
        self._tracker = self._examiner.tracker
        self._waiting: deque[Chunk] = deque()
        self._arrival_s = self._report_s = self._pooled_s = start_ns / 1e9
        self._is_silent, self._has_guessed = True, False
        #: Since when packets have come with no break, and when video last did or was begun anew.
        self._flowing_s = self._video_s = self._decoding_s = self._arrival_s
        self._overload: tuple[float, str] | None = None  # Since when, and why.
        self._dropped = self._frames = self._previewed = 0
        self._last_second: deque[tuple[float, Counts]] = deque()
        self._open: set[str] = set()

    def take(self, arrival: Arrival) -> None:
        payload, time_s = arrival.payload, arrival.time_ns / 1e9
        if arrival.dropped_before:
            self._dropped += arrival.dropped_before
            self._flow.begin_anew()
            self._give_up(self._arrival_s, time_s, _OVERFLOWED)
            self._arrival_s, self._is_silent = time_s, False
        if payload is None or is_rtcp(payload):  # A sender's reports are no sign of its channel.
            return
        if self._is_silent or time_s - self._arrival_s >= self._no_signal_s:
            self._resume(time_s)
        self._arrival_s, self._is_silent = time_s, False
        self._flow.push(payload, arrival.time_ns)

    def work(self, now_ns: int, read_until_ns: int) -> bool:
        """Decode a little, and return whether there is more. All before ``read_until_ns`` was taken."""
        for chunk in self._flow.chunks(read_until_ns):
            self._waiting.append(chunk)
            if chunk.is_video:
                self._video_s = chunk.time_ns / 1e9
        if self._waiting and now_ns - self._waiting[0].time_ns > _MOST_BEHIND_NS:
            self._give_up(self._waiting[0].time_ns / 1e9, now_ns / 1e9, _TOO_SLOW)
        if self._waiting:
            self._examiner.take(self._waiting.popleft(), self._flow.parameter_sets)
        return bool(self._waiting)

    def is_behind(self, now_ns: int) -> bool:
        return bool(self._waiting) and now_ns - self._waiting[0].time_ns > _MOST_BEHIND_NS / 2

    def report(self, now_ns: int, *, with_picture: bool, is_last: bool = False) -> Report:
        """``now_ns`` is a time before which every datagram has been taken."""
        now_s, examiner = max(now_ns / 1e9, self._report_s), self._examiner
        counts, self._flow.counts = self._flow.counts, Counts()
        loss_pct = self._judge_packets(counts, now_s)
        self._judge_tracks(now_s)
        alarms = [a for a in self._tracker.alarms(now_s) if a.alarm not in self._turned_off]
        report = Report(self._place, now_s, is_last=is_last, alarms=alarms)
        self._has_guessed |= bool(counts.packets_lost) and not self._flow.counts_exactly
        report.counts, report.loss_pct = dataclasses.asdict(counts), loss_pct
        del report.counts["rubbish"]
        report.counts |= {
            "frames": examiner.frames - self._frames,
            "packets_dropped": self._dropped,
        }
        self._frames, self._dropped, self._report_s = examiner.frames, 0, now_s
        if is_last or now_s - self._pooled_s >= _POOLED_S:
            report.indicators = examiner.pooled()
            if loss_pct is not None:
                report.indicators["packet_loss"] = loss_pct
            self._pooled_s = max(self._pooled_s + _POOLED_S, now_s - _POOLED_S / 2)
        was_open, self._open = self._open, {each.alarm for each in report.alarms if each.is_open}
        is_wanted = (
            with_picture and not self.is_behind(now_ns) and self._previewed != examiner.frames
        )
        if self._open - was_open or is_wanted:
            report.picture, self._previewed = examiner.preview(), examiner.frames
        if examiner.sound_s is not None and now_s - examiner.sound_s < self._waits_s["no_audio"]:
            report.levels_db = examiner.sound_levels_db
        report.format = ", ".join(filter(None, (examiner.format, self._flow.kind)))
        report.remark = self._remark()
        return report

    def _remark(self) -> str:
        if self._overload:
            return self._overload[1]
        is_waiting = self._examiner.picture_s is None and self._video_s > self._flowing_s
        remarks = [self._flow.remark or (WAITING if is_waiting and not self._is_silent else "")]
        if "bad_data" in self._open:
            remarks.append(_RUBBISH)
        if self._has_guessed:
            remarks.append(_GUESSED)
        return " ".join(filter(None, remarks))

    def _resume(self, time_s: float) -> None:
        if time_s - self._arrival_s >= self._no_signal_s:
            self._sound_no_signal(time_s)
            self._flow.note_silence()
            self._waiting.clear()
            self._examiner.begin_anew()
        self._flowing_s = self._video_s = self._decoding_s = time_s

    def _give_up(self, since_s: float, now_s: float, why: str) -> None:
        """Skip what could not be done in time, so that it is not taken for the channel's fault."""
        self._waiting.clear()
        self._examiner.begin_anew()
        self._overload = (self._overload[0] if self._overload else since_s, why)
        self._flowing_s = self._video_s = self._decoding_s = now_s
        self._tracker.sound(OVERLOAD, "yellow", since_s, now_s, now_s - self._overload[0])

    def _sound_no_signal(self, now_s: float) -> None:
        self._tracker.sound("no_signal", "red", self._arrival_s, now_s, now_s - self._arrival_s)

    def _judge_packets(self, counts: Counts, now_s: float) -> float | None:
        """Return the loss over the last second, if anything came in it."""
        step_s, recent = now_s - self._report_s, self._last_second
        if now_s - self._arrival_s >= self._no_signal_s:
            self._is_silent, self._overload = True, None
            self._sound_no_signal(now_s)
        else:
            self._tracker.note_well("no_signal", step_s)
        recent.append((now_s, counts))
        while now_s - recent[0][0] >= _POOLED_S:
            recent.popleft()
        came, lost, rubbish = (
            sum(getattr(each, name) for _, each in recent)
            for name in ("packets", "packets_lost", "rubbish")
        )
        if counts.rubbish:
            level = "red" if rubbish > came else "yellow"
            self._tracker.sound("bad_data", level, now_s - step_s, now_s, rubbish)
        elif not rubbish:
            self._tracker.note_well("bad_data", step_s)
        if not came:
            return None
        loss_pct = float(100 * lost / (came + lost))
        self._tracker.take({"packet_loss": loss_pct}, now_s, step_s)
        return loss_pct

    def _judge_tracks(self, now_s: float) -> None:
        """A track is missing if good packets have come without it, so a silent flow has none."""
        examiner, step_s = self._examiner, now_s - self._report_s
        # What still waits to be decoded is not yet missing.
        good_s = (self._waiting[0].time_ns if self._waiting else self._flow.last_good_ns) / 1e9
        is_flowing = now_s - self._flow.last_good_ns / 1e9 < self._no_signal_s
        if not is_flowing:
            examiner.begin_anew()
            self._flowing_s = self._video_s = self._decoding_s = now_s
        if self._overload and (examiner.picture_s or now_s - self._decoding_s > _KEY_FRAME_WAIT_S):
            self._overload = None
        if self._overload:
            self._tracker.sound(OVERLOAD, "yellow", now_s, now_s, now_s - self._overload[0])
        else:
            self._tracker.note_well(OVERLOAD, step_s)

        if examiner.picture_s is not None:
            video_s = max(examiner.picture_s, self._flowing_s)
        elif good_s - self._flowing_s > _KEY_FRAME_WAIT_S or "no_video" in self._open:
            video_s = self._flowing_s
        else:
            video_s = self._video_s
        sound_s = max(examiner.sound_s or 0.0, self._flowing_s)
        has_sound = self._expect_audio or self._flow.lists_sound
        for name, last_s in (("no_video", video_s), ("no_audio", sound_s if has_sound else good_s)):
            if is_flowing and good_s - last_s >= self._waits_s[name]:
                self._tracker.sound(name, "red", last_s, now_s, good_s - last_s)
            else:
                self._tracker.note_well(name, step_s)
        # A decoder that gives nothing may be stuck, or be gathering rubbish without end.
        if now_s - max(examiner.picture_s or 0.0, self._decoding_s) > 2 * _KEY_FRAME_WAIT_S:
            examiner.begin_the_video_anew()
            self._decoding_s = now_s

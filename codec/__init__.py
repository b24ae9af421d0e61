"""Video to packets, and a packet log back to frames."""

from codec.coding.settings import Encoder
from codec.receiver.reception import Reception, play_out
from codec.receiver.screen import rebuild
from codec.receiver.video_file import write_video
from codec.rtp.packetiser import packetise
from codec.stream.as_is import extract
from codec.stream.encoded import encode
from codec.stream.stream import Stream
from codec.video.picture import Picture, VideoFormat
from codec.video.reader import Video, open_video

__all__ = [
    "Encoder",
    "Picture",
    "Reception",
    "Stream",
    "Video",
    "VideoFormat",
    "encode",
    "extract",
    "open_video",
    "packetise",
    "play_out",
    "rebuild",
    "write_video",
]

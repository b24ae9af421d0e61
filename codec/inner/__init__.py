"""What `experiments` may use of `codec` beyond its public names. Users get no promise about it."""

from codec.capture.mpegts.ts_files import packets_by_frame
from codec.coding.settings import DEFAULT_CRF, NO_B_FRAMES_IN_LAYERS
from codec.live.decoder_errors import damaged_pictures
from codec.receiver.age import age_percentiles_s
from codec.receiver.concealment import CONCEALMENTS
from codec.receiver.reception import Judged, judge_packets
from codec.receiver.screen import Screen
from codec.receiver.spans import Span
from codec.rtp.live_sender import LiveSender, as_live
from codec.stream.checks import check_sending
from codec.stream.encoded import encode_pictures
from codec.stream.layers import check_show_layer
from codec.stream.prediction import damaged_frames
from codec.stream.refresh import recovery_points, with_refreshes
from codec.stream.stream import STREAM_SUFFIXES, places_in_source, units_of
from codec.stream.tracks import coded_checksums, top_layer_size
from codec.stream.video_warnings import warn_about_reading, warn_about_stream_depth
from codec.video.container import check_not_input
from codec.video.display import (
    SENT,
    SOURCE,
    Display,
    Refreshes,
    SourceOnDisplay,
    ThinnedOnDisplay,
    as_display,
    display_cautions,
    own_display,
    refreshed,
)
from codec.video.ffmpeg_binary import file_input, file_url, run_ffmpeg
from codec.video.limits import as_frame_rate
from codec.video.matrices import (
    in_limited_range,
    in_matrix_of_stream,
    in_one_matrix,
    in_usual_matrix,
    tagged_like,
)
from codec.video.picture import is_same_shape, with_size
from codec.video.reader import SAMPLE_CLIPS, VideoLike, as_video, conversions, file_of
from codec.video.sound import sound_windows, tracks
from codec.video.writer import VIDEO_KINDS, write_pictures, write_preview

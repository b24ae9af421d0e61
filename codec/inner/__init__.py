"""What `experiments` may use of `codec` beyond its public names. Users get no promise about it."""

from codec.capture.mpegts.ts_files import packets_by_frame
from codec.coding.decoder import Decoder
from codec.coding.settings import DEFAULT_CRF, NO_B_FRAMES_IN_LAYERS
from codec.live.decoder_errors import damaged_pictures
from codec.receiver.concealment import (
    CONCEALMENTS,
    Span,
    find_spans,
    rebuild_span,
    watch,
    watch_span,
)
from codec.receiver.reception import best_layers, judge_packets, lossless, with_layers_intact
from codec.rtp.live_sender import (
    LiveEncoder,
    as_live,
    is_key_frame,
    packet_sizes,
    save_live,
    video_bps,
)
from codec.stream.encoded import encode_pictures
from codec.stream.idle_settings import check_as_is, check_encoding
from codec.stream.layers import check_show_layer, count_layers, has_svc_slices, layers_shown
from codec.stream.prediction import damaged_frames
from codec.stream.refresh import recovery_points, refreshed_slots, with_refreshes
from codec.stream.stream import STREAM_SUFFIXES, access_units, places_in_source
from codec.stream.tracks import coded_checksums, has_upper_layers, top_layer_size
from codec.stream.video_warnings import (
    warn_about_depth,
    warn_about_reading,
    warn_about_stream_depth,
)
from codec.video.container import check_not_input
from codec.video.ffmpeg_binary import file_input, file_url, run_ffmpeg
from codec.video.limits import as_frame_rate
from codec.video.matrices import (
    in_limited_range,
    in_matrix_of_stream,
    in_one_matrix,
    in_usual_matrix,
    tagged_like,
)
from codec.video.reader import (
    SAMPLE_CLIPS,
    VideoLike,
    as_video,
    conversions,
    is_coded,
    raw_options,
    stored_format,
)
from codec.video.sound import sound_windows, tracks
from codec.video.writer import VIDEO_KINDS, write_pictures, write_preview

__all__ = [
    "CONCEALMENTS",
    "DEFAULT_CRF",
    "NO_B_FRAMES_IN_LAYERS",
    "SAMPLE_CLIPS",
    "STREAM_SUFFIXES",
    "VIDEO_KINDS",
    "Decoder",
    "LiveEncoder",
    "Span",
    "VideoLike",
    "access_units",
    "as_frame_rate",
    "as_live",
    "as_video",
    "best_layers",
    "check_as_is",
    "check_encoding",
    "check_not_input",
    "check_show_layer",
    "coded_checksums",
    "conversions",
    "count_layers",
    "damaged_frames",
    "damaged_pictures",
    "encode_pictures",
    "file_input",
    "file_url",
    "find_spans",
    "has_svc_slices",
    "has_upper_layers",
    "in_limited_range",
    "in_matrix_of_stream",
    "in_one_matrix",
    "in_usual_matrix",
    "is_coded",
    "is_key_frame",
    "judge_packets",
    "layers_shown",
    "lossless",
    "packet_sizes",
    "packets_by_frame",
    "places_in_source",
    "raw_options",
    "rebuild_span",
    "recovery_points",
    "refreshed_slots",
    "run_ffmpeg",
    "save_live",
    "sound_windows",
    "stored_format",
    "tagged_like",
    "top_layer_size",
    "tracks",
    "video_bps",
    "warn_about_depth",
    "warn_about_reading",
    "warn_about_stream_depth",
    "watch",
    "watch_span",
    "with_layers_intact",
    "with_refreshes",
    "write_pictures",
    "write_preview",
]

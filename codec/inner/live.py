"""What `experiments` may use of `codec` to watch live channels."""

from codec.capture.flows.sdp import Section, sections_of
from codec.live.decoders import Previewer, SoundDecoder, VideoDecoder, luma_of
from codec.live.flow import REORDER_NS, Counts, LiveFlow, is_rtcp
from codec.live.loop import Loop
from codec.live.programme import Chunk

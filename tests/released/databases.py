"""Small databases of each kind, with the commands that make them."""

import shutil

from released.surface import FORMAT_1
from support import command, moving_pictures

CLIP, OTHER_CLIP = "pattern_96x64_24fps.yuv", "other_64x48_24fps.yuv"
STUDY = f'clips = "{CLIP}"\nlinks = "netem delay 30ms loss 8%"\nseeds = "1-2"\n'
#: The study of tests/format_1, which has LTE, NetEm and Wi-Fi.
FORMAT_1_STUDY = f"""
title = "s"
clips = "{CLIP}"
links = [
    "lte ues=2 bandwidth_mhz=1.4 discard_ms=150",
    "netem delay 30ms 5ms loss 8%",
    ["wifi stations=3", "netem loss 20%"],
]
seeds = "1-3"
encoder = {{ bitrate_kbps = 150, gop = 10 }}
"""
COMMANDS = {
    "plain": ["sweep", "plain.toml", "--jobs", 1],
    "everything": ["sweep", "everything.toml", "--jobs", 1],
    "fading": ["sweep", "fading.toml", "--jobs", 1],
    "capture": ["analyse", "pcap/received.pcap", "--sender", "pcap/sent.pcap", "--video", CLIP],
    "trace": ["transmit", "evalvid/st", "--link", "netem delay 10ms loss 5%"],
}
#: The studies of what came after the first release. `layers.h264` is one of a release's streams.
LATER_STUDIES = {
    "repaired": f"""
        clips = "{CLIP}"
        links = "netem delay 30ms 5ms loss 15%"
        back = "netem delay 20ms loss 20%"
        transports = ["none", "nack+pace", "fec k=4 n=5"]
        playout_ms = 120
        payload_bytes = 300
        seeds = "1-1"
        """,
    "live": f"""
        clips = "{CLIP}"
        links = "bottleneck rate=300kbit flows=2 | netem delay 20ms loss 8%"
        back = "netem delay 20ms loss 10%"
        transports = ["pli", "nack+gcc min_kbps=50 start_kbps=120"]
        playout_ms = 180
        encoder = {{ bitrate_kbps = 100 }}
        seeds = "1-1"
        """,
    "layers": """
        clips = "layers.h264"
        as_is = true
        show_layer = "best"
        links = "netem delay 10ms loss 8%"
        conceal = ["copy", "freeze", "decoder"]
        seeds = "1-1"
        """,
    "cell": f"""
        clips = ["{CLIP}", "{OTHER_CLIP}"]
        mix_clips = true
        links = "trace file=rates.txt | lte ues=3 bandwidth_mhz=1.4 preset=deployed background_ues=1"
        playout_ms = 150
        encoder = {{ bitrate_kbps = 120, gop = 10 }}
        seeds = "1-1"
        """,
}
LATER_COMMANDS = {name: ["sweep", f"{name}.toml", "--jobs", 1] for name in LATER_STUDIES}


def lay_out_inputs(folder):
    """Write the files that the commands read, which are all made from one synthetic clip."""
    write_clip(folder / CLIP, moving_pictures(30))
    (folder / "plain.toml").write_text(STUDY)
    (folder / "everything.toml").write_text(STUDY + 'metrics = "all"\nmodel = "nn"\n')
    fading = STUDY.replace("netem delay 30ms loss 8%", "wifi snr_db=10 fading=rayleigh")
    (folder / "fading.toml").write_text(fading)
    (folder / "format_1.toml").write_text(FORMAT_1_STUDY)
    copy = shutil.copytree(FORMAT_1, folder / "exported")
    assert command("export", copy, "--pcap", "--evalvid").status == 0
    for kind in ("pcap", "evalvid"):
        shutil.copytree(copy / kind / "pattern_96x64_24fps-4bf8517bce424b", folder / kind)


def lay_out_later_inputs(folder, release):
    """Write the files that the later commands read."""
    write_clip(folder / CLIP, moving_pictures(30))
    write_clip(folder / OTHER_CLIP, moving_pictures(30, 64, 48))
    shutil.copy(release / "streams" / "layers.h264", folder)
    (folder / "rates.txt").write_text("0 0.5\n0.4 0.05\n0.7 1\n")
    for name, study in LATER_STUDIES.items():
        (folder / f"{name}.toml").write_text(study)


def write_clip(path, pictures):
    path.write_bytes(b"".join(each.to_bytes() for each in pictures))

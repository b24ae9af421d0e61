"""Fill a store of ratings and a history of `watch`. The votes are scripted, and nobody gave them."""

import socket
import subprocess

import imageio_ffmpeg
from released.databases import write_clip
from released.surface import visit
from support import moving_pictures, python

#: The database that is rated, and the flags of its test.
RATED, TEST = "layers", ("--method", "acr", "--hidden-reference")


def vote_by_script(folder, store, name, choices, *, leave=0):
    """Go through the test as the page does, with these choices in turn, but leave the last trials."""

    def vote(client):
        token = client.post("/api/observers", json={"name": name}).json["token"]
        headers = {"X-Observer": token}
        state = client.get("/api/state", headers=headers).json
        for position in range(state["position"], state["total"] - leave):
            events = {
                "start": {},
                "seen": {"stalls": 0, "stall_ms": 0, "dropped_frames": 0},
                "vote": {"choice": choices[position % len(choices)]},
            }
            for event, body in events.items():
                answer = client.post(f"/api/trials/{position}/{event}", json=body, headers=headers)
                assert answer.status_code == 200, answer.text
        return state

    return visit(vote, "rate", folder, *TEST, "--store", store)


def watch_the_pattern(out, scratch, *flags):
    """Watch a channel on loopback that shows the synthetic pattern, and black for 2 s in every 4."""
    write_clip(scratch / "channel.yuv", moving_pictures(48, 176, 144))
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{free.getsockname()[1]}"
    words = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-re", "-stream_loop", -1]
    words += ["-s", "176x144", "-framerate", 24, "-i", scratch / "channel.yuv"]
    words += ["-vf", "drawbox=c=black:t=fill:enable='gte(mod(t,4),2)'"]
    words += ["-c:v", "libx264", "-g", 12, "-f", "mpegts", f"{url}?pkt_size=1316"]
    with subprocess.Popen(list(map(str, words))) as sender:
        try:
            done = python(
                "-m", "experiments.watch", url, "--out", out, "--port", 0, "--json", *flags
            )
        finally:
            sender.kill()
    return done.json["channels"][0]


def read_history(client):
    """Return what the page of a history is given, with a chart of its first channel."""
    timeline = client.get("/api/timeline?seconds=0").json
    span = {key: timeline[key] for key in ("start_s", "end_s")}
    return {"timeline": timeline, "chart": client.get("/api/charts/1", query_string=span).json}

"""Runs that are too large are refused before work starts, and idle settings are warned of."""

import json
import warnings
from unittest import mock

import pytest
from support import command

import codec
import experiments
import netsim
from experiments.studies.plan import Plan


def warned(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return " ".join(str(each.message) for each in caught if "mos_nn" not in str(each.message))


@pytest.mark.parametrize(
    "flags",
    [
        ["lte ues=1000", "--seconds", 200],
        ["lte ues=100", "--seconds", 60, "--bitrate-kbps", 20_000],
    ],
)
def test_too_many_packets_are_refused_before_anything_is_encoded(clip, tmp_path, flags):
    with mock.patch("experiments.running.runner.make_sequences") as work:
        done = command("transmit", clip, "--out", tmp_path / "o", "--link", *flags)
    assert done.refused("limit of 4,000,000") and not work.called and not (tmp_path / "o").exists()


def test_packets_that_only_encoding_reveals_are_refused_before_the_simulation(clip, tmp_path):
    with mock.patch("experiments.studies.checks.MAX_RUN_PACKETS", 100):
        flags = ["--link", "ideal", "--payload-bytes", 20, "--out", tmp_path / "o"]
        assert command("transmit", clip, *flags).refused("limit of 100")
    assert not (tmp_path / "o").exists()


def test_netsim_refuses_too_many_packets_itself():
    with pytest.raises(ValueError, match="limit of 10,000,000"):
        netsim.constant_rate(1e12, 1e4)
    with pytest.raises(ValueError, match="limit of 10,000,000"):
        netsim.simulate("lte ues=1000", netsim.constant_rate(1e6, 101))


@pytest.mark.parametrize(
    "text",
    [
        f"links = 'ideal'\nseeds = {[f'{n}000000-{n}999999' for n in range(1, 201)]}",
        f"links = {['netem delay {a}ms loss {b}'] * 99}\n[vary]\na = {[*range(900)]}\nb = {[*range(99)]}",
    ],
    ids=["seeds", "grids"],
)
def test_a_huge_study_is_refused_before_it_is_laid_out(clip, tmp_path, text):
    (tmp_path / "s.toml").write_text(f"clips = {json.dumps(str(clip))}\n{text}")
    with mock.patch("netsim.parse_links") as parse:
        assert command("sweep", tmp_path / "s.toml", "--out", tmp_path / "o").refused("1,000,000")
    assert not parse.called


@pytest.mark.parametrize("link", ["netem rate 8bit | lte", "netem rate 8bit | ideal | wifi"])
def test_a_radio_is_not_made_to_wait_for_days(clip, tmp_path, link):
    assert command("transmit", clip, "--link", link, "--out", tmp_path / "o").refused("an hour")


@pytest.mark.parametrize(
    ("spec", "idle", "cure"),
    [
        ("wifi speed_kmh=30", "speed_kmh", "fading=rayleigh"),
        ("wifi fading=rayleigh rician_k_db=3", "rician_k_db", None),
        ("wifi rival_kbps=500 rival_bytes=200", "rival_kbps and rival_bytes", "stations=2"),
        ("wifi snr_db=20 distance_m=50", "distance_m", None),
        ("lte ues=1 outer_loop=false target_bler=0.01", "target_bler", None),
        ("lte ues=1 snr_db=9 fading=epa", "fading", None),
        ("lte ues=1 fading=none mobility=false speed_kmh=90", "speed_kmh", None),
    ],
)
def test_a_radio_setting_that_changes_no_packet_is_warned_of(spec, idle, cure):
    assert f"{idle} ha" in warned(netsim.parse_links, spec)
    bare = " ".join(word for word in spec.split() if word.partition("=")[0] not in idle.split())
    assert not warned(netsim.parse_links, f"{spec} {cure}" if cure else bare)
    with warnings.catch_warnings(action="ignore"):
        logs = [
            netsim.simulate(each, netsim.constant_rate(2e6, 0.3)).logs[0] for each in (spec, bare)
        ]
    assert logs[0].equals(logs[1])


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ("drop frames=3,100-", "frames from 100 on"),
        ("drop packets=100", "packets from 100 on"),
        ("netem delay 1ms at 1s loss 5%", "at 1s have no effect"),
        ("htb rate 9mbit at 2s rate 1mbit", "at 2s have no effect"),
        ("drop frames=99-200 | netem delay 1s | netem at 1.5s loss 5%", ""),
    ],
)
def test_a_setting_past_the_last_packet_is_warned_of(spec, said):
    text = warned(netsim.simulate, spec, netsim.constant_rate(1e6, 1))
    assert said in text and bool(text) == bool(said)


@pytest.mark.slow
def test_that_warning_comes_back_from_the_workers_once(clip, tmp_path):
    study = experiments.Study(
        clips=[clip], conditions=["drop frames=48"], seeds=[1, 2], pictures=False
    )
    text = warned(experiments.run_study, study, tmp_path, jobs=2, report=False)
    assert text.count("frames from 48 on have no effect") == 1


@pytest.mark.parametrize(
    ("encoder", "others", "said"),
    [
        ({"slices": 4}, {}, "conceal=decoder"),
        ({"slices": 4}, {"conceal": "decoder"}, ""),
        ({}, {"pictures": False, "conceal": "freeze"}, "conceal has no effect"),
        ({}, {"spatial_layers": 1}, "only an SVC stream"),
        ({"b_frames": 0}, {"temporal_layers": 1}, "no B frames"),
        ({}, {"seeds": [1, 2, 1]}, "1 run(s) repeat another"),
        (
            {},
            {"mix_clips": True, "clips": ["bikes", "carphone_pristine"]},
            "dealt carphone_pristine",
        ),
    ],
)
def test_a_studys_idle_settings_are_warned_of(clip, encoder, others, said):
    condition = experiments.Condition("ideal", codec.Encoder(**encoder))
    text = warned(Plan, experiments.Study(**{"clips": [clip], **others}, conditions=[condition]))
    assert said in text and bool(text) == bool(said)

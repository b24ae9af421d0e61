"""What links say of themselves, and the tags that travel with packets."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

import netsim
from netsim.core.description import FullDescription
from netsim.core.tags import Tags
from netsim.inner import Account, inside_of

TRAFFIC = netsim.constant_rate(1e6, seconds=0.03)


def described(**description):
    class Counter(netsim.Link):
        receivers = 2

        def attach(self, env, rng, out):
            rows = {"time_s": [0, 1], "flow": [0, 1], "count": [5, 7], "word": ["a", "b"]}
            out.publish("counts", lambda: pd.DataFrame(rows))
            return out.deliver

    Counter.description = netsim.LinkDescription(**description)
    return Counter()


def test_every_cause_that_the_manual_lists_has_a_sentence():
    manual = (Path(__file__).parents[2] / "docs" / "links.md").read_text()
    rows = re.search(r"\| `drop` \| `dropped`.*?\n\n", manual, re.S)[0]
    causes = set(re.findall(r"`(\w+)`", re.sub(r"(?m)^\|[^|]*", "", rows)))
    assert causes == set(Account().words("causes"))


def test_each_statistic_is_of_the_span_and_leaves_out_gaps():
    rows = pd.DataFrame({"time_s": [0, 1, 2, 3, 9], "x": [9, 0.5, None, 1, 1.5], "y": None})
    figures = "{x.mean:.2f} {x.last} {x.count} {x.sum:.1f} {x.per_s:.1f} {x.time_pct} {x.usual}"
    description = FullDescription(table="t", sentences=[figures, "{y.sum}"])
    assert description.say(rows, 1, 4) == ["0.75 1 2 1.5 0.5 50 3"]


def test_a_flow_is_shown_only_its_own_rows_of_a_shared_link():
    link = described(table="counts", panel={"count": "Count"}, receiver_column="flow")
    account = inside_of(netsim.simulate(link, TRAFFIC)).account(1)
    ((_, rows),) = Account.from_json(account.to_json()).links
    assert rows.to_dict("list") == {"time_s": [1], "count": [7]}


@pytest.mark.parametrize(
    ("description", "said"),
    [
        ({"table": "cuonts"}, r"the table 'cuonts', but the link offers only \['counts'\]"),
        ({"table": "counts", "panel": {"size": "Size"}}, "needs the column 'size'"),
        ({"table": "counts", "sentences": ["{word.last}"]}, "needs the column 'word'"),
        ({"table": "counts", "receiver_column": "ue"}, "needs the column 'ue'"),
        ({"table": "counts", "sentences": ["{count.median}"]}, "with one of mean"),
        ({"table": "counts", "sentences": ["{count}"]}, "write each value like"),
        ({"table": "counts", "sentences": "One sentence."}, "sentences as a list"),
        ({"panel": {"count": "Count"}}, "need a table"),
        ({"table": "counts", "panel": dict.fromkeys("abc", "")}, "at most two columns"),
        ({"table": "counts", "sentences": ["{count.sum:d}"]}, "no other formats"),
        ({"causes": {"rain": print}}, "holds only text"),
    ],
)
def test_a_bad_description_is_refused_with_its_fault(description, said):
    with pytest.raises(ValueError, match=said):
        netsim.simulate(described(**description), TRAFFIC)


@dataclass(frozen=True)
class Tank(netsim.Link):
    """It loses the packet whose number is its level."""

    level: int
    cause: str = "full"

    @property
    def description(self):
        return netsim.LinkDescription(
            causes={self.cause.lower(): f"tank {self.level} was full"},
            table="log",
            panel={"level": "Level"},
            sentences=["It stood at {level.last}."],
        )

    def attach(self, env, rng, out):
        out.publish("log", lambda: pd.DataFrame({"time_s": [0], "level": [self.level]}))
        return lambda p: out.lose(p, self.cause) if p.number == self.level else out.deliver(p)


def account_of(links, **options):
    account = inside_of(netsim.simulate(links, TRAFFIC, **options)).account(0)
    return Account.from_json(account.to_json())


def test_links_that_use_the_same_names_are_told_apart():
    account = account_of([Tank(1), "netem delay 1ms", Tank(2)])
    assert [each.say(rows, 0, 1) for each, rows in account.links] == [
        ["Link 1: It stood at 1."],
        ["Link 3: It stood at 2."],
    ]
    assert [each.panel["level"] for each, _ in account.links] == ["Link 1: Level", "Link 3: Level"]
    assert account.words("causes")["full"] == "tank 1 was full, or because tank 2 was full"


def test_our_own_links_are_told_apart_and_keep_the_order_of_the_chain():
    links = ["lte ues=1 snr_db=3", Tank(9), "lte ues=1 snr_db=20"]
    (_, first), (tank, _), (_, last) = account_of(links).links
    assert tank.panel == {"level": "Level"}
    assert [first["sinr_db"].mean(), last["sinr_db"].mean()] == pytest.approx([3, 20], abs=0.01)


def test_a_cause_that_one_of_our_links_has_too_keeps_both_meanings():
    ours, tank = Account().words("causes")["netem_loss"], Tank(1, "netem_loss")
    assert account_of(tank).words("causes")["netem_loss"] == "tank 1 was full"
    both = account_of([tank, "netem loss 50%"]).words("causes")["netem_loss"]
    assert both == f"tank 1 was full, or because {ours}"


def test_a_description_of_one_object_is_used_and_is_not_a_setting():
    class Plain(netsim.Link):
        def __init__(self):
            self.description = netsim.LinkDescription(causes={"rain": "it rained"})

        def attach(self, env, rng, out):
            return out.deliver

    assert Plain().spec == "Plain" and account_of(Plain()).words("causes")["rain"] == "it rained"


@pytest.mark.parametrize(
    "attributes",
    [
        {"description": (netsim.LinkDescription(),)},
        {"description": {"causes": {}}},
        {"descripton": netsim.LinkDescription()},
    ],
)
def test_a_misplaced_description_gives_a_warning(attributes):
    with pytest.warns(UserWarning, match="will not use what looks like its description"):
        account_of(type("Mine", (netsim.Ideal,), attributes)())


def test_a_cause_with_no_words_and_a_described_back_path_give_warnings():
    with pytest.warns(UserWarning, match=r"no words for the cause 'Full'.*only \['full'\]"):
        account_of(Tank(1, "Full"))
    with pytest.warns(UserWarning, match="Tank: view shows nothing of the back path"):
        account_of("ideal", transport="nack", back=Tank(9))


@pytest.mark.parametrize(
    ("table", "said"), [(pd.DataFrame(), "a function that builds"), (list, "not a list")]
)
def test_a_table_that_is_offered_wrongly_is_refused(table, said):
    class Hasty(Tank):
        def attach(self, env, rng, out):
            out.publish("log", table)
            return out.deliver

    with pytest.raises(ValueError, match=said):
        account_of(Hasty(1))


def test_a_link_may_have_a_description_of_another_kind():
    @dataclass(frozen=True)
    class Labelled(netsim.Ideal):
        description: str
        metres: int

    class Talking(netsim.Ideal):
        def description(self):
            raise AssertionError

    assert Labelled("a wire", 3).spec == "ideal description=a wire metres=3"
    assert not inside_of(netsim.simulate([Labelled("a", 3), Talking()], TRAFFIC)).is_described


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("transport", [None, "nack"])
def test_a_tag_that_a_link_sets_reaches_a_kernel(transport):
    class Demoting(netsim.Link):
        def attach(self, env, rng, out):
            def put(packet):
                if packet.frame == 1:
                    env.tags[packet.flow][packet.number] = Tags(layer=1)
                out.deliver(packet)

            return put

    deaf = netsim.Lte(ues=1, snr_db=-30, drop_upper_layers=True)
    traffic = TRAFFIC.assign(sent_s=[0, 0.6, 1.2], layer=[0, 0, 2])
    log = netsim.simulate([Demoting(), deaf], traffic, transport=transport).logs[0]
    assert log["cause"].tolist() == ["lte_expired", "lte_upper_layer", "lte_upper_layer"]

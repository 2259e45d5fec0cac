"""`gyre plan`."""

import json
from xml.etree import ElementTree

import pytest
from support import run_gyre

FOUR = "".join(f"10.0.0.{n}:11211 100\n" for n in range(1, 5))
FIFTH = "10.0.0.5:11211"


@pytest.fixture
def plan(tmp_path):
    def run(old, new, *flags, **options):
        (tmp_path / "old").write_text(old)
        (tmp_path / "new").write_text(new)
        return run_gyre("plan", tmp_path / "old", tmp_path / "new", *flags, **options)

    return run


def test_a_new_server_takes_its_share_and_nothing_else_moves(plan):
    result = json.loads(plan(FOUR, FOUR + FIFTH, "--json", "--replicas", 3).stdout)
    added = result["servers"][4]
    assert added["address"] == FIFTH and added["before"] is None
    assert result["least"] == added["after"]["fair_share"] == 0.2
    assert result["moved"] == added["after"]["share"] == pytest.approx(0.2, abs=0.005)
    assert [move["to"] for move in result["moves"]] == [FIFTH] * 4
    assert result["between_unchanged"] == result["all_owners_changed"] == 0
    assert result["sampled_keys"] == 0


def test_shows_that_ketama_moves_keys_between_unchanged_servers(plan):
    arguments = (FOUR, f"{FOUR}{FIFTH} 1", "--scheme", "ketama")
    result = json.loads(plan(*arguments, "--json").stdout)
    assert result["least"] == pytest.approx(1 / 401)
    assert 0.1 < result["between_unchanged"] <= result["moved"] < 0.2
    table = plan(*arguments).stdout
    assert f"{result['moved']:.2%} of keys move" in table
    assert f"{result['between_unchanged']:.2%} move between servers that did not change" in table


def test_a_shuffled_list_moves_nothing(plan):
    assert "No keys move." in plan(FOUR, "\n".join(reversed(FOUR.splitlines()))).stdout


@pytest.mark.parametrize("new_scheme, sampled, moved", [("gyre", True, 0.75), ("ketama", False, 0)])
def test_compares_schemes(plan, new_scheme, sampled, moved):
    servers = FOUR.replace("11211", "11212")
    result = json.loads(plan(servers, servers, "--scheme", "twemproxy", "--hash", "md5",
                             "--new-scheme", new_scheme, "--json").stdout)
    assert bool(result["sampled_keys"]) == sampled
    assert result["moved"] == pytest.approx(moved, abs=0.01)


def test_the_picture_keeps_addresses_as_text(plan, tmp_path):
    plan(FOUR, FOUR + "/run/<b>&'\".sock\n/" + "é" * 50, "--svg", tmp_path / "plan.svg")
    picture = ElementTree.parse(tmp_path / "plan.svg")
    assert "/run/<b>&'\".sock" in [text.text for text in picture.iterfind("{*}text")]
    assert len(picture.findall("{*}path")) == 4 + 4 * 2


def test_the_picture_of_a_large_fleet_shows_the_servers_that_matter(plan, tmp_path):
    fleet = "".join(f"cache{n}:1\n" for n in range(200))
    plan(fleet, fleet + FIFTH, "--svg", tmp_path / "plan.svg")
    labels = [text.text for text in ElementTree.parse(tmp_path / "plan.svg").iterfind("{*}text")]
    assert FIFTH in labels and "194 more" in labels


def test_bad_input(plan, tmp_path):
    assert "new:5: duplicate server" in plan(FOUR, FOUR + FOUR, status=2).stderr
    assert "cannot write" in plan(FOUR, FOUR, "--svg", tmp_path / "no/such.svg", status=2).stderr
    assert "would overwrite" in plan(FOUR, FOUR, "--svg", tmp_path / "new", status=2).stderr
    assert (tmp_path / "new").read_text() == FOUR

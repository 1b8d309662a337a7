"""The reproduction of the paper: its scenarios, its ratios and its command."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from location_broker.protocol.utility import Look
from satnode.cli import main
from satnode.errors import Violation
from satnode.geometry.earth import zenith
from satnode.studies import cases
from satnode.studies.cases import EARTH_RADIUS_KM, LARGE, SMALL, draw_satellites, draw_values
from satnode.studies.paper import reproduce, run_draw
from satnode.studies.tightness import TableOne, tightness


@pytest.fixture(scope="module")
def reproduction():
    return reproduce(draws=60, seed=3, auction=True, workers=2)


def paper(*arguments):
    return CliRunner().invoke(main, ["paper", "--jobs", "1", *map(str, arguments)])


@pytest.mark.parametrize("case", [SMALL, LARGE])
def test_every_satellite_sees_the_region_and_some_from_outside_it(case):
    positions = draw_satellites(replace(case, satellites=300), np.random.default_rng(0))
    edge = case.longitudes_deg / 2
    grid = np.meshgrid(np.linspace(-90, 90, 181), np.linspace(-edge, edge, 91))
    height_over_horizon_km = (positions @ zenith(*map(np.ravel, grid))).max(axis=1) - EARTH_RADIUS_KM
    assert -5 < height_over_horizon_km.min() < 100  # the grid's coarseness, and the very rim of visibility
    altitude_km = np.linalg.norm(positions, axis=1) - EARTH_RADIUS_KM
    assert cases.ALTITUDES_KM[0] <= altitude_km.min() < altitude_km.max() <= cases.ALTITUDES_KM[1]


def test_a_draw_with_nothing_in_range_is_drawn_again():
    lonely, rng = replace(LARGE, satellites=1, locations=1), np.random.default_rng(0)
    assert all(0 < draw_values(lonely, rng).item() <= 1 / 400**2 for _ in range(20))


def test_ratios_equal_those_of_a_plain_search_and_a_plain_greedy():
    def utility(values, looks):
        return sum(sum(values[s, at] for s, at in looks if at == where) ** 0.5 for where in range(5))

    ratios = []
    for number in range(30):
        values = draw_values(SMALL, np.random.default_rng([0, SMALL.satellites, number]))
        choices = [[(s, at) for at in np.flatnonzero(row)] for s, row in enumerate(values) if row.any()]
        optimum = max(utility(values, looks) for looks in itertools.product(*choices))
        greedy = []
        while open_looks := [look for own in choices if not set(own) & set(greedy) for look in own]:
            greedy.append(max(open_looks, key=lambda look: utility(values, [*greedy, look])))
        ratios.append(utility(values, greedy) / optimum)
    assert [run_draw(SMALL, 0, number)["global"] for number in range(30)] == pytest.approx(ratios)
    assert min(ratios) < 0.999


@pytest.mark.thorough
def test_the_ratios_lie_where_the_paper_found_them(reproduction):
    reproduction.check()
    figures = reproduction.figures()
    assert (figures["small"]["draws"], figures["large"]["draws"]) == (60, 6)
    assert 0.97 < figures["small"]["distributed"]["mean"] < figures["small"]["auction"]["mean"] <= 1
    assert figures["small"]["auction"]["mean"] >= 0.999
    assert figures["large"]["mean"] == pytest.approx(1, abs=0.03)


@pytest.mark.thorough
def test_a_seed_fixes_the_figures_on_any_number_of_cores(reproduction):
    assert reproduce(draws=60, seed=3, auction=True, workers=1).figures() == reproduction.figures()
    assert run_draw(LARGE, 4, 0)["distributed"] != reproduction.large["distributed"][0]


@pytest.mark.parametrize(("case", "ratio"), [("small", 0.49), ("small", 1.01), ("large", 0.49)])
def test_an_impossible_ratio_is_a_violation(reproduction, case, ratio):
    with pytest.raises(Violation, match=f"draw 1 of the {case} case"):
        replace(reproduction, **{case: {"distributed": np.array([1.0, ratio])}}).check()


def test_table_one_is_the_papers():
    table, s1, s2 = TableOne(epsilon=0.25, delta=0.5), Look("s1", 0, 1.0), Look("s2", 0, 1.0)
    sets = [[], [s1], [s2], [s2, s1]]
    assert [table("l1", looks) for looks in sets] == [0, 1.25, 1, 1.75]
    assert [table("l2", looks) for looks in sets] == [0, 1, 0, 1]


@pytest.mark.thorough
def test_the_tightness_example_approaches_a_half_under_both_arbiters():
    tight = tightness(seed=0)
    assert 0.5 < tight["min"] < 0.5002
    for row in tight["margins"]:
        assert row["best"] == row["random"]["min"] == pytest.approx(0.5 + row["margin"])
        assert 0.35 < row["random"]["share_optimal"] < 0.65


@pytest.mark.thorough
def test_the_command_prints_json_and_saves_both_pictures(tmp_path):
    result = paper("--draws", 1, "--json", "--out", tmp_path)
    figures = json.loads(result.stdout)
    assert result.exit_code == 0
    assert figures == json.loads((tmp_path / "paper.json").read_text())
    assert figures["small"]["global"].keys() & figures["small"]["distributed"].keys() >= {"min", "mean"}
    assert figures["large"].keys() >= {"draws", "mean"}
    assert all(imread(tmp_path / name).std() > 0 for name in ("small.png", "large.png"))
    again = paper("--draws", 1, "--out", tmp_path)
    assert (again.exit_code, "--overwrite" in again.stderr) == (2, True)


def test_a_ratio_under_a_half_fails_the_command_after_it_has_printed(reproduction, monkeypatch, tmp_path):
    broken = replace(reproduction, tight={**reproduction.tight, "min": 0.4})
    monkeypatch.setattr("satnode.studies.paper.reproduce", lambda *arguments: broken)
    monkeypatch.chdir(tmp_path)
    result = paper()
    assert (result.exit_code, result.stderr.startswith("error: Half")) == (1, True)
    assert all(text in result.stdout for text in ("0.7157", "0.7185", "auction", *cases.ASSUMPTIONS))
    assert len(list(tmp_path.glob("runs/*/*.png"))) == 2

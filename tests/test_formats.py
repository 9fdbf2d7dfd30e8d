"""What earlier releases stored still opens, whole. The fixtures come from scripts/make_fixtures.py."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import xmiost
from xmiost.cli import main


@pytest.fixture(params=sorted((Path(__file__).parent / "fixtures").iterdir()), ids=lambda path: path.name)
def stored(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


@pytest.fixture
def expected(stored):
    return json.loads((stored / "expected.json").read_text())


def test_solutions_and_products(stored, expected):
    product = xmiost.open_maps(stored / "product.nc")
    maps = xmiost.open_solution(stored / "solution.nc").to_grid(product)
    for name in set(expected) - {"run"}:
        np.testing.assert_allclose(maps[name], expected[name], atol=3e-5)
        np.testing.assert_allclose(product[name], expected[name], atol=6e-5)


def test_components(stored):
    components = xmiost.open_components(stored / "components.json")
    assert components == xmiost.open_solution(stored / "solution.nc").components
    assert components[0].wavelengths == (400,) and isinstance(components[-1], xmiost.Noise)


def test_settings_and_run_folders(stored, expected, monkeypatch):
    monkeypatch.setattr("xmiost.run.tasks.solve_tile", lambda *_: pytest.fail("a stored tile was solved again"))
    assert main(["map", str(stored / "settings.toml"), "--quiet"]) == 0
    np.testing.assert_allclose(xmiost.open_maps(stored / "maps").sla, expected["run"], atol=2e-4)


def test_a_later_or_foreign_file_is_refused(stored):
    with netCDF4.Dataset(stored / "solution.nc", "a") as file:
        file.xmiost_format_version = 99
    with pytest.raises(xmiost.InputError, match="format 99.*Upgrade"):
        xmiost.open_solution(stored / "solution.nc")
    with pytest.raises(xmiost.InputError, match="not an xmiost solution"):
        xmiost.open_solution(stored / "product.nc")


def test_a_solution_with_five_drifting_copies_gives_its_maps():
    """Version 1 stored `Geostrophy(advect=True)` as each band laid five times."""
    folder = Path(__file__).parent / "fixtures/v1"
    expected = json.loads((folder / "advected.json").read_text())
    grid = xmiost.make_grid((-51, -50), (37, 38), "2020-01-04", step=0.5)
    solution = xmiost.open_solution(folder / "advected.nc")
    for name, values in expected.items():
        np.testing.assert_allclose(solution.to_grid(grid)[name], values, atol=2e-5)
    assert solution.components[0].advect is True and solution.report.iterations[0] == solution.iterations

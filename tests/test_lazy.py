"""The dask graph: what it computes, what it reads, and what waits on disk."""

import pickle
import threading

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import l3_files, points, scattered
from hypothesis import given
from hypothesis import strategies as st

import xmiost
from xmiost.io import schema
from xmiost.io.grid import as_target
from xmiost.tiling import chunks, graph
from xmiost.tiling.parking import fetch, park
from xmiost.tiling.plan import plan

SMALL = xmiost.Tiling(size=250, duration=8, halo=200, time_halo=8)


@pytest.fixture
def solved(monkeypatch):
    tiles, fit_tile = [], graph.fit_tile
    monkeypatch.setattr(
        graph, "fit_tile", lambda method, tile, *rows: (tiles.append(tile), fit_tile(method, tile, *rows))[1]
    )
    return tiles


@pytest.fixture
def opened(monkeypatch):
    files, read_each = [], schema.read_each
    monkeypatch.setattr(schema, "read_each", lambda item, *a, **k: (files.append(item), read_each(item, *a, **k))[1])
    return files


@pytest.mark.parametrize(
    ("method", "options"), [("miost", {"error": True, "members": 2, "ensemble": True}), ("duacs", {})]
)
def test_lazy_equals_eager(tracks, grid, method, options):
    lazy, eager = (getattr(each, method).map(grid, tiling=SMALL, **options) for each in (tracks.chunk(obs=500), tracks))
    assert lazy.sla.chunks and eager.tiles == 4
    xr.testing.assert_allclose(lazy.compute(), eager, atol=2e-4)
    at = scattered(grid, 30)
    xr.testing.assert_allclose(
        *(getattr(each, method).map(at, tiling=SMALL).compute() for each in (tracks.chunk(obs=500), tracks)), atol=2e-4
    )


def test_a_selection_reads_and_solves_only_its_share(tracks, solved):
    read, lazy = [], tracks.chunk(obs=200)
    lazy["sla"].data = dask.array.map_blocks(
        lambda sla, time: (read.append(time.min()), sla)[1], lazy.sla.data, lazy.time.data, meta=np.zeros(0, "f4")
    )
    maps = lazy.miost.map(
        xmiost.make_grid((-53, -47), (36, 38), ("2020-01-03", "2020-01-27"), step=0.05),
        tiling=xmiost.Tiling(size=260, duration=8, halo=100, time_halo=4),
    )
    assert (maps.tiles, read, solved) == (6, [], [])
    assert maps.sla.sel(time="2020-01-26", longitude=-53).compute().notnull().all()
    assert len(solved) == 1 and min(read) > np.datetime64("2020-01-12")


def test_a_daily_product_solves_each_tile_once_however_it_is_cut(tracks, solved, monkeypatch, tmp_path):
    monkeypatch.setattr(chunks, "SLAB_VALUES", 900)
    monkeypatch.setattr(chunks, "PATCH_POINTS", 200)
    grid = xmiost.make_grid((-52, -48), (36, 39), ("2020-01-09", "2020-01-22"), step=0.5).isel(
        latitude=slice(None, None, -1)
    )
    tiling = xmiost.Tiling(size=260, duration=7, halo=100, time_halo=6)
    lazy = tracks.chunk(obs=500).miost.map(grid, tiling=tiling)
    paths = xmiost.write_product(lazy, tmp_path / "daily")
    assert len(paths) == 14 and len(solved) == lazy.tiles == 4 and max(lazy.chunksizes["time"]) == 4
    eager = tracks.miost.map(grid, tiling=tiling).sortby("latitude")
    xr.testing.assert_allclose(xmiost.open_maps(paths)[list(eager)].sortby("latitude"), eager, atol=2e-4)


def test_the_graph_of_opened_files_reads_none_of_them(tracks, grid, opened, tmp_path):
    l3_files(tracks, tmp_path, "8D")
    parts = [xmiost.catalog.cmems_l3(root=tmp_path, mission=mission).to_dask() for mission in ("j3,h2b", "s3a")]
    opened.clear()
    lazy = xmiost.combine(parts).miost.map(grid, tiling=xmiost.Tiling(time_halo=3))
    assert not opened
    assert lazy.sla.compute().notnull().all()
    assert {name[-20:-12] for name in opened} == {"20200109", "20200117"} and len(set(opened)) == len(opened)


def test_lazy_files_that_differ_are_joined_like_eager_ones(tmp_path):
    (tmp_path / "a.csv").write_text("time,lon,lat,sla,platform\n2020-01-01,1,2,0.1,j3\n2020-01-02,1,2,,j3\n")
    (tmp_path / "b.csv").write_text("time,lon,lat,sla,platform\n2020-01-03,1,2,,c2\n")
    (tmp_path / "c.csv").write_text("time,lon,lat,sla,platform,mdt,cycle\n2020-01-04,1,2,0.3,sentinel,0.5,7\n")
    sources = [tmp_path, points(3, 4, "2020-01-05", sla=0.4)]
    lazy = xmiost.open_alongtrack(sources, lazy=True)
    xr.testing.assert_identical(lazy.compute(), xmiost.open_alongtrack(sources))
    assert lazy.platform.values.tolist() == ["j3", "sentinel", "altimeter"] and lazy.dropped_missing == 2


def test_shifted_times_are_not_taken_for_those_of_the_files(tracks, grid, tmp_path):
    l3_files(tracks, tmp_path, "16D")
    lazy, year = xmiost.open_alongtrack(tmp_path, lazy=True), np.timedelta64(365, "D")
    with pytest.raises(xmiost.InputError, match="span 2020-12-31 to 2021-01"):
        lazy.assign_coords(time=lazy.time + year).miost.map(grid)


def test_a_period_of_the_catalog_reads_only_the_files_at_its_ends(tracks, opened, tmp_path):
    j3 = tracks.isel(obs=tracks.platform.values == "j3")
    for number, path in enumerate(paths := l3_files(j3, tmp_path, "5D")):
        path.rename(path.with_name(f"{number}.nc"))  # names that tell no date
    period = xmiost.catalog.cmems_l3(root=tmp_path, start="2020-01-08", end="2020-01-22").to_dask()
    assert len(opened) <= len(paths) + 2
    expected = j3.sel(time=slice("2020-01-08", "2020-01-22"))
    np.testing.assert_array_equal(period.sla, expected.sla)
    with pytest.raises(xmiost.InputError, match="has no data"):
        xmiost.catalog.cmems_l3(root=tmp_path, start="2021-01-01").to_dask()


@given(west=st.floats(-180, 360), width=st.sampled_from([60, 360]), south=st.floats(-90, 50), size=st.floats(2e3, 4e3))
def test_each_block_is_served_by_the_boxes_that_have_weight_in_it(west, width, south, size):
    places = as_target(xmiost.make_grid((west, west + width), (south, south + 40), "2020-01-01", step=2), None).places
    tiles = plan(places, xmiost.Tiling(size=size))
    rows, columns = chunks.in_space(places, tiles)
    blocks = {(a.start, b.start): places.part((slice(1), a, b)) for a in rows for b in columns}
    assert sum(block.lon.size * block.lat.size for block in blocks.values()) == np.prod(places.shape)
    for box, near in chunks.served({tile.box for tile in tiles}, blocks).items():
        weight = box.weight(places.lon, places.lat)
        assert near == [(a.start, b.start) for a in rows for b in columns if weight[a, b].any()]


def test_a_parked_value_has_a_file_for_as_long_as_it_lives(tmp_path):
    def files():
        return list(tmp_path.glob("*/xmiost-*/*"))

    values = np.arange(1e5)
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        parked = park(values)
        sent = pickle.loads(pickle.dumps(parked))
    assert len(files()) == 2
    del parked
    np.testing.assert_array_equal(fetch(sent), values)
    del sent
    assert not files()


def test_what_cannot_be_parked_stays_in_memory(tmp_path):
    (tmp_path / "file").touch()
    with dask.config.set({"temporary-directory": str(tmp_path / "file")}), pytest.warns(match="stay in memory"):
        assert fetch(park(np.ones(10_000))).sum() == 10_000
    assert fetch(park(lock := threading.Lock())) is lock

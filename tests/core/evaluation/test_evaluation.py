import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paper_shapes import sheet, star, write_benchmark
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from hfm_core import InputError
from hfm_core.cli import main
from hfm_core.evaluation import scoring
from hfm_core.evaluation.benchmark import read_benchmark
from hfm_core.evaluation.error import geodesic_errors, pck
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.operators import edge_graph


def test_errors_are_edge_paths_over_the_root_of_the_area():
    vertices, faces = sheet(5)
    errors = geodesic_errors(Mesh(7 * vertices, faces), np.array([0, 0, 0, 4]), np.array([0, 4, 24, 20]))
    assert errors == pytest.approx([0, 1, 2**0.5, 2])


@given(st.integers(0, 99))
def test_the_short_searches_lose_nothing(seed):
    wanted, found = np.random.default_rng(seed).integers(200, size=(2, 30))
    whole = dijkstra(edge_graph(star(200)), directed=False, indices=wanted)
    assert geodesic_errors(star(200), wanted, found) == pytest.approx(whole[np.arange(30), found])


def test_pck_counts_the_errors_within_each_threshold():
    assert pck(np.array([0, 0.1, 0.2, 0.9]))[[0, 39, 41, 100]].tolist() == [0.25, 0.25, 0.5, 0.75]


@pytest.mark.parametrize(("layout", "pairs"), [("vts", 6), ("ref", 2)])
def test_both_layouts_give_a_true_map_no_error(tmp_path, monkeypatch, layout, pairs):
    benchmark = read_benchmark(write_benchmark(tmp_path, (0, 0, 0), layout=layout))
    for shift, bounds in ((0, (0, 0)), (1, (15, 60))):

        def match(source, target, shift=shift, **options):
            return SimpleNamespace(vertex=np.roll(cKDTree(source[0]).query(target[0])[1], shift), warnings=[])

        monkeypatch.setattr(scoring, "match", match)
        report = scoring.evaluate(benchmark, {})
        assert len(report["pairs"]) == pairs
        assert bounds[0] <= report["mean_geodesic_error"] <= bounds[1]


def test_test_txt_chooses_the_meshes(tmp_path):
    (write_benchmark(tmp_path) / "test.txt").write_text("star2\nstar0\n")
    benchmark = read_benchmark(tmp_path)
    assert benchmark.pairs(benchmark.test_names) == [("star2", "star0"), ("star0", "star2")]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("corres/star0.vts", "0\n" * 300, "Count from 1"),
        ("corres/star0.vts", "301\n" * 300, "lacks"),
        ("corres/star0.vts", "1\n2\n", "same template"),
        ("corres/star0.vts", "one\n", "whole number"),
        ("corres/star0.vts", "", "whole number"),
        ("test.txt", "star9", "not a mesh"),
    ],
    ids=range(6),
)
def test_a_faulty_folder_is_refused(tmp_path, name, content, message):
    (write_benchmark(tmp_path, (0, 0.1)) / name).write_text(content)
    with pytest.raises(InputError, match=message):
        scoring.evaluate(read_benchmark(tmp_path), {})


def test_the_command_writes_the_report_the_plot_and_the_pictures(tmp_path, capsys, monkeypatch):
    image = pytest.importorskip("matplotlib.image")
    monkeypatch.setattr("hfm_core.evaluation.pictures._DRAWN_FACES", 2000)
    folder, output = write_benchmark(tmp_path / "stars $x_$"), tmp_path / "out"
    options = ["--pairs", "1", "--method", "geomfmaps", "--up", "-Y", "--basis", "8", "4", "--pictures"]
    assert main(["evaluate", str(folder), "-o", str(output), *options]) == 0
    report = json.loads((output / "results.json").read_text())
    assert f"{report['mean_geodesic_error']:.2f} on 1 pair" in capsys.readouterr().out
    assert (report["options"]["up"], report["options"]["basis"]) == ("-Y", [8, 4])
    for name in ("pck", "basis", "matrix", "transfer"):
        assert np.ptp(image.imread(output / f"{name}.png")[..., :3], axis=2).max() > 0.3  # something in colour

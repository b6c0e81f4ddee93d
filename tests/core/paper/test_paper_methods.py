from itertools import combinations

import numpy as np
import pytest
from paper_shapes import ball, miss, sheet, shuffled, small_network, star
from scipy.spatial.transform import Rotation

import hfm_core
from hfm_core import InputError
from hfm_core.basis.hybrid import mesh_basis
from hfm_core.evaluation.benchmark import read_benchmark
from hfm_core.evaluation.error import map_errors
from hfm_core.fmap.landmarks import landmark_descriptors
from hfm_core.geometry.axes import up_rotation
from hfm_core.geometry.mesh import Mesh, normalised, vertex_areas
from hfm_core.network.loading import load_any
from hfm_core.network.weights import save_weights
from hfm_core.paper import geomfmaps, smooth_shells, ulrssm, zoomout
from hfm_core.paper.smooth_shells import starts
from hfm_core.paper.smooth_shells.descriptors import shot
from hfm_core.reading import read_mesh
from hfm_core.settings import Settings

SOURCE, (TARGET, TRUTH) = star(), shuffled(star(bend=0.08))
SPLITS = [(24, 12), (30, 0), (0, 30)]
TURN = Rotation.from_rotvec([0.5, -1, 2]).as_matrix()
LANDMARKS = np.c_[TRUTH, np.arange(500)][
    [TARGET.vertices[:, axis].argmax() for axis in range(3)] + [TARGET.vertices[:, axis].argmin() for axis in (0, 2)]
]


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    path = tmp_path_factory.mktemp("weights") / "small.npz"
    network = small_network()
    network.parameters["last_linear.weight"] *= 60
    save_weights(network, path)
    return path


@pytest.fixture
def short_chain(monkeypatch):
    monkeypatch.setattr(starts, "CHAINS", 1)
    monkeypatch.setattr(starts, "PROPOSALS", 20)
    monkeypatch.setattr(starts, "_FRESH", 17)


@pytest.mark.parametrize("method", [ulrssm, geomfmaps, zoomout])
def test_learned_methods_take_any_split_and_heed_it(weights, method):
    maps = [method.run(SOURCE, TARGET, Settings(load_any(weights), basis=split)) for split in SPLITS]
    assert all(miss(SOURCE, points, TRUTH) < 0.03 for points in maps)
    stretched = normalised(Mesh(TARGET.vertices * [1.6, 1, 0.8], TARGET.faces))
    maps = [method.run(SOURCE, stretched, Settings(load_any(weights), basis=split)) for split in SPLITS]
    assert all(np.mean(one != other) > 0.1 for one, other in combinations(maps, 2))


@pytest.mark.parametrize("split", SPLITS)
def test_smooth_shells_finds_a_turned_shape_in_any_split(short_chain, split):
    turned = Mesh(TARGET.vertices @ TURN, TARGET.faces)
    assert miss(SOURCE, smooth_shells.run(SOURCE, turned, Settings(basis=split)), TRUTH) < 0.01


def test_smooth_shells_through_match_finds_a_turned_and_moved_shape(short_chain):
    target = 3 * TARGET.vertices @ TURN + 5, TARGET.faces
    found = hfm_core.match(SOURCE, target, method="smooth-shells", basis=(24, 12))
    assert miss(SOURCE, found.vertex, TRUTH) < 0.015


def test_smooth_shells_grows_to_the_papers_basis():
    levels = smooth_shells.schedule(smooth_shells.BASIS, 300)
    assert (len(levels), levels[0].split, levels[-1].split) == (50, (20, 0), (300, 200))


@pytest.mark.parametrize("options", [{"adapt": 3}, {"weights": "any.pth"}])
def test_smooth_shells_refuses_what_only_a_network_takes(options):
    with pytest.raises(InputError, match="no network"):
        smooth_shells.run(SOURCE, TARGET, Settings(**options))


def test_shot_turns_with_the_mesh():
    one, two = (
        shot(Mesh(SOURCE.vertices @ turn, SOURCE.faces), vertex_areas(SOURCE), 0.15) for turn in (np.eye(3), TURN)
    )
    assert one == pytest.approx(two, abs=1e-6)
    assert (one * np.roll(one, 100, axis=0)).sum(axis=1).mean() < 0.8


@pytest.mark.parametrize("method", [ulrssm, geomfmaps, zoomout, smooth_shells])
def test_landmarks_decide_what_the_shape_leaves_open(short_chain, method):
    """On a ball every turn is as good as another, and the built-in model knows nothing of it."""
    source = normalised(ball(300))
    target, truth = shuffled(Mesh(source.vertices @ TURN, source.faces))
    at = np.argsort(truth)[::23]
    landmarks = np.c_[truth[at], at]
    points = method.run(source, target, Settings(landmarks=landmarks, basis=(16, 0)))
    assert np.array_equal(points[at], truth[at])
    assert miss(source, points, truth) < 0.06


def test_zoomout_starts_from_five_landmarks_alone():
    bases = mesh_basis(SOURCE, 20, 10), mesh_basis(TARGET, 20, 10)
    assert miss(SOURCE, zoomout._from_landmarks(bases, landmark_descriptors(SOURCE, TARGET, LANDMARKS)), TRUTH) < 0.01
    assert miss(SOURCE, zoomout.run(SOURCE, TARGET, Settings(landmarks=LANDMARKS, basis=(40, 20))), TRUTH) < 0.01


@pytest.mark.parametrize("method", [ulrssm, geomfmaps, zoomout, smooth_shells])
def test_meshes_smaller_than_the_basis_get_a_map(short_chain, method):
    points = method.run(normalised(ball(12)), normalised(sheet(4)), Settings())
    assert points.shape == (16,)
    assert 0 <= points.min() < points.max() < 12


@pytest.mark.parametrize("most_samples", [300, 12_000])
def test_public_zoomout_refines_a_map_onto_an_unwelded_mesh(monkeypatch, most_samples):
    monkeypatch.setattr(zoomout, "_MOST_SAMPLES", most_samples)
    corners = TARGET.faces.ravel()
    soup = 50 * TARGET.vertices[corners], np.arange(len(corners)).reshape(-1, 3)
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random(len(corners)) < 0.4, rng.integers(500, size=len(corners)), TRUTH[corners])
    source = np.concatenate([SOURCE.vertices[:1] * 1.01, SOURCE.vertices]), SOURCE.faces + 1  # vertex 0 is loose
    points = hfm_core.zoomout(source, soup, noisy + 1, (24, 12), (10, 5), 5)
    assert points.min() > 0
    assert miss(SOURCE, points - 1, TRUTH[corners]) < 0.015 < 0.08 < miss(SOURCE, noisy, TRUTH[corners])


def test_landmarks_lead_public_zoomout_on_meshes_of_loose_triangles():
    """The start is noise, so only the landmarks can lead, and their distances must cross every seam."""
    origins = SOURCE.faces.ravel(), TARGET.faces.ravel()
    soups = [
        (mesh.vertices[at], np.arange(len(at)).reshape(-1, 3))
        for mesh, at in zip((SOURCE, TARGET), origins, strict=True)
    ]
    copies = [np.unique(at, return_index=True)[1] for at in origins]
    noise = np.random.default_rng(0).integers(len(origins[0]), size=500)[origins[1]]
    landmarks = np.c_[copies[0][LANDMARKS[:, 0]], copies[1][LANDMARKS[:, 1]]]
    led, alone = (origins[0][hfm_core.zoomout(*soups, noise, (30, 10), landmarks=given)] for given in (landmarks, None))
    assert miss(SOURCE, led, TRUTH[origins[1]]) < 0.02 < 0.1 < miss(SOURCE, alone, TRUTH[origins[1]])


@pytest.mark.parametrize(
    "options",
    [{"initial": TRUTH[1:]}, {"initial": TRUTH + 1}, {"initial": TRUTH / 2}, {"steps": 0}, {"landmarks": [[1, 500]]}],
)
def test_public_zoomout_refuses_bad_input(options):
    with pytest.raises(InputError):
        hfm_core.zoomout(SOURCE, TARGET, **{"initial": TRUTH} | options)


@pytest.mark.parametrize(
    ("folder", "pair", "method", "checkpoint", "bar"),
    [
        ("FAUST_r", ("tr_reg_080", "tr_reg_093"), "ulrssm", "hybrid_ulrssm/faust", 2.0),
        ("SMAL_r", ("00049424_ferrari", "hippo_alpha"), "geomfmaps", "hybrid_geomfmaps/smal", 7.5),
        ("SMAL_r", ("00049424_ferrari", "hippo_alpha"), "zoomout", "hybrid_geomfmaps/smal", 5.0),
    ],
)
def test_published_checkpoints_work_on_meshes_that_stand_as_in_blender(shared, folder, pair, method, checkpoint, bar):
    benchmark = read_benchmark(shared / "benchmarks" / folder)
    stand = up_rotation(benchmark.usual_up).T
    if folder == "SMAL_r":
        stand = stand @ Rotation.from_euler("z", 90, degrees=True).as_matrix()  # from facing +X to facing -Y
    source, target = (
        Mesh(vertices @ stand, faces) for vertices, faces in (read_mesh(benchmark.meshes[name]) for name in pair)
    )
    found = hfm_core.match(source, target, method=method, weights=shared / "checkpoints" / f"{checkpoint}.pth")
    truth = benchmark.truth(*pair, (len(source.vertices), len(target.vertices)))
    assert 100 * map_errors(source, found.vertex, truth).mean() < bar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_shapes import ball, icosphere, sheet, star
from scipy import linalg, sparse
from scipy.spatial.transform import Rotation
from shapes import person

import hfm_core
from hfm_core import InputError
from hfm_core.basis import eigen, hybrid
from hfm_core.basis.elastic import ElasticBasis, elastic_basis, rigid_motions, shell_hessian
from hfm_core.basis.laplace import laplace_basis, stiffness_matrix
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.factor import factorised
from hfm_core.geometry.mesh import Mesh, normalised, vertex_areas, vertex_normals
from hfm_core.geometry.operators import interpolation_matrix
from hfm_core.geometry.proxy import make_proxy
from hfm_core.geometry.remesh import decimated
from hfm_core.geometry.weld import weld
from hfm_core.reading import read_mesh


def shell_energy(mesh, moved, bending):
    """The nonlinear energy, written out face by face and edge by edge."""

    def forms(vertices):
        sides = vertices[mesh.faces[:, 1:]] - vertices[mesh.faces[:, :1]]
        normals = np.cross(sides[:, 0], sides[:, 1])
        return sides @ sides.transpose(0, 2, 1), normals / np.linalg.norm(normals, axis=1, keepdims=True)

    (rest, rest_normals), (now, normals) = forms(mesh.vertices), forms(moved)
    areas, ratio = np.sqrt(np.linalg.det(rest)) / 2, np.linalg.solve(rest, now)
    determinant = np.linalg.det(ratio)
    energy = areas @ (np.trace(ratio, axis1=1, axis2=2) / 2 + determinant / 4 - 0.75 * np.log(determinant) - 1.25)
    face_of = {(face[c], face[(c + 1) % 3]): row for row, face in enumerate(mesh.faces.tolist()) for c in range(3)}
    hinges = [(a, b, one, face_of[b, a]) for (a, b), one in face_of.items() if a < b and (b, a) in face_of]
    a, b, one, two = np.array(hinges).T

    def angles(vertices, normals):
        along = (vertices[b] - vertices[a]) / np.linalg.norm(vertices[b] - vertices[a], axis=1, keepdims=True)
        return np.arctan2((np.cross(normals[one], normals[two]) * along).sum(1), (normals[one] * normals[two]).sum(1))

    weights = 3 * np.square(mesh.vertices[b] - mesh.vertices[a]).sum(1) / (areas[one] + areas[two])
    return energy + bending * weights @ np.square(angles(moved, normals) - angles(mesh.vertices, rest_normals))


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([0.0, 1e-2, 1.0]), st.sampled_from([star(80), sheet(6)]))
def test_hessian_is_the_second_difference_of_the_energy(seed, bending, mesh):
    step = 1e-5 * np.random.default_rng(seed).standard_normal(mesh.vertices.shape)
    difference = sum(shell_energy(mesh, mesh.vertices + sign * step, bending) for sign in (1, -1))
    assert step.ravel() @ shell_hessian(mesh, bending) @ step.ravel() == pytest.approx(difference, rel=1e-5)


def test_hessian_ignores_rigid_motions_and_winding():
    mesh = star(80)
    hessian, faces = shell_hessian(mesh), mesh.faces.copy()
    faces[::3] = faces[::3, ::-1]
    assert np.abs(hessian @ rigid_motions(mesh)).max() < 1e-9
    assert abs(shell_hessian(Mesh(mesh.vertices, faces)) - hessian).max() < 1e-9


@pytest.mark.parametrize(
    ("name", "laplace", "elastic", "sixtieth"),
    [
        ("FAUST_r/off/tr_reg_080.off", [5.7523, 7.0252, 11.4506], [3.4168, 3.5313, 4.9051, 5.5177], 850.82),
        ("ElasticBasis/homerA.obj", [7.4170, 16.2856, 19.7007], [13.7302, 14.1008, 24.3444, 25.2340], None),
    ],
)
def test_known_eigenvalues(shared, name, laplace, elastic, sixtieth):
    basis = hfm_core.hybrid_basis(read_mesh(shared / "benchmarks" / name), 4, 60 if sixtieth else 4)
    assert basis.laplace_values == pytest.approx([0, *laplace], abs=1e-4)
    assert basis.elastic_values[:4] == pytest.approx(elastic, abs=1e-4)
    assert sixtieth is None or basis.elastic_values[59] == pytest.approx(sixtieth, abs=0.01)


def test_both_blocks_equal_a_dense_solver():
    mesh = star(450)
    basis, mass = hfm_core.hybrid_basis(mesh, 30, 20), vertex_areas(mesh)
    values, modes = linalg.eigh(shell_hessian(mesh).toarray(), np.diag(np.repeat(mass, 3)), subset_by_index=(6, 25))
    functions = np.einsum("nck,nc->nk", modes.reshape(-1, 3, 20), vertex_normals(mesh))
    assert basis.elastic_values == pytest.approx(values)
    assert np.abs(basis.functions[:, 30:]) == pytest.approx(np.abs(functions), abs=1e-4)
    assert basis.laplace_values == pytest.approx(
        linalg.eigvalsh(stiffness_matrix(mesh).toarray(), np.diag(mass))[:30], abs=1e-8
    )
    for block in basis.blocks:
        assert block.orthonormal.T @ (block.orthonormal * mass[:, None]) == pytest.approx(
            np.eye(len(block.values)), abs=1e-7
        )


def test_every_copy_of_a_repeated_eigenvalue_is_found():
    values = laplace_basis(icosphere(3), 25).values
    assert values == pytest.approx(
        [degree * (degree + 1) for degree in range(5) for _ in range(2 * degree + 1)], rel=0.04
    )
    part = star(60)
    copies = Mesh(
        np.concatenate([part.vertices + shift for shift in range(14)]),
        np.concatenate([part.faces + 60 * shift for shift in range(14)]),
    )
    assert laplace_basis(copies, 42).values == pytest.approx(np.repeat(laplace_basis(part, 3).values, 14))


def test_wrong_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(eigen, "factorised", lambda matrix: factorised(matrix + sparse.diags(np.arange(500.0))))
    with pytest.raises(InputError, match="Remesh"):
        laplace_basis(star(), 10)


def test_a_coarser_meshing_gives_nearly_the_same_elastic_functions():
    fine = normalised(make_proxy(weld(person().mesh), 2000))
    coarse, mass = decimated(fine, 600), vertex_areas(fine)
    face, weights = Surface(coarse).locate(fine.vertices)
    rough = elastic_basis(coarse, 24).resampled(interpolation_matrix(coarse.faces[face], weights, 600), mass)
    one, two = (np.linalg.qr(each.functions * mass[:, None] ** 0.5)[0] for each in (rough, elastic_basis(fine, 10)))
    assert np.square(one.T @ two).sum() / 10 > 0.75


def test_resampling_drops_a_function_that_no_vertex_shows():
    basis = ElasticBasis(np.array([1.0, 2, 3]), np.eye(3))
    assert basis.resampled(sparse.csr_matrix(np.eye(3)[[0, 2]]), np.ones(2)).values.tolist() == [1, 3]


def test_panel_solves_are_exact():
    matrix = shell_hessian(star()) + sparse.identity(1500)
    right = np.random.default_rng(0).standard_normal((1500, 5))
    assert matrix @ factorised(matrix)(right) == pytest.approx(right, abs=1e-8)


def test_no_pose_or_unit_changes_the_basis():
    vertices, faces = star()
    moved = 1e4 * Rotation.from_rotvec([1, 2, 3]).apply(vertices) + [5e4, 0, -3]
    one, two, again = (hfm_core.hybrid_basis((each, faces), 10, 8) for each in (vertices, moved, vertices))
    assert two.elastic_values == pytest.approx(one.elastic_values)
    assert np.abs(two.functions) == pytest.approx(np.abs(one.functions), abs=1e-4)
    assert np.array_equal(again.functions, one.functions)


def test_rows_are_the_callers_vertices_after_welding():
    vertices, faces = star(200)
    soup = np.concatenate([vertices[faces.ravel()], vertices[[7]] * 1.001])
    loose_faces = np.concatenate([np.arange(faces.size).reshape(-1, 3), [[0, 0, 1], [0, 1, 2]]])
    whole, split = hfm_core.hybrid_basis((vertices, faces), 8, 6), hfm_core.hybrid_basis((soup, loose_faces), 8, 6)
    assert np.abs(split.functions) == pytest.approx(np.abs(whole.functions[[*faces.ravel(), 7]]), abs=1e-4)
    assert split.mass.sum() == pytest.approx(1)


def damaged(kind):
    vertices, faces = (part.copy() for part in star(450))
    a, b, c = faces[10]
    if kind == "fin":
        return np.concatenate([vertices, [[1, 1, 1]]]), np.concatenate([faces, [[a, b, 450]]])
    if kind == "two parts":
        return np.concatenate([vertices, 0.7 * vertices + 2]), np.concatenate([faces, faces + 450])
    vertices[a] = (vertices[b] + vertices[c]) / 2 + {"flat face": 0, "needle": 1e-6}[kind]
    return vertices, faces


@pytest.mark.parametrize("name", ["sheet", "sphere", "fin", "two parts", "flat face", "needle"])
def test_awkward_meshes_get_a_full_independent_basis(name):
    mesh = sheet(22) if name == "sheet" else icosphere(3) if name == "sphere" else damaged(name)
    basis = hfm_core.hybrid_basis(mesh, 12, 15)
    assert basis.functions.shape == (len(mesh[0]), 27)
    assert np.linalg.matrix_rank(basis.functions[:, 12:], 1e-4) == 15
    assert (np.diff(basis.elastic_values) > -1e-9).all()


@pytest.mark.parametrize("mesh", [Mesh(np.eye(3), np.array([[0, 1, 2]])), sheet(2), ball(4), ball(30)])
def test_a_tiny_mesh_gives_the_functions_that_it_has(mesh):
    basis = hfm_core.hybrid_basis(mesh)
    assert len(basis.laplace_values) == len(mesh.vertices) >= len(basis.elastic_values)
    assert np.isfinite(basis.functions).all()


def test_a_huge_mesh_takes_its_proxys_functions(monkeypatch):
    exact = hfm_core.hybrid_basis(star(900), 4, 2)
    monkeypatch.setattr(hybrid, "_MOST_VERTICES", 800)
    monkeypatch.setattr(hybrid, "_PROXY_VERTICES", 700)
    basis = hfm_core.hybrid_basis(star(900), 4, 2)
    assert abs(vertex_areas(normalised(star(900))) @ (basis.functions[:, 1] * exact.functions[:, 1])) > 0.97


@pytest.mark.parametrize(
    "options",
    [
        {"laplace": -1},
        {"laplace": 0, "elastic": 0},
        {"elastic": 2.5},
        {"laplace": 10**9},
        {"bending": 0},
        {"bending": "x"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match="Give"):
        hfm_core.hybrid_basis(star(80), **options)

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh_writers import damaged

from hfm_core import InputError
from hfm_core.io.tables import read_landmarks


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("landmarks") / "pairs.csv"

    def read(data, first=0):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_landmarks(path, first).tolist()

    return read


@given(
    st.lists(st.lists(st.integers(0, 10**7), min_size=2, max_size=2), min_size=1, max_size=5),
    st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|", " -> ", ":"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    st.sampled_from([[], ["Source", "Target"], ["modèle", "cible"]]),
    st.sampled_from(["{}", '"{}"']),
)
def test_any_way_of_saving_reads_the_same(read, pairs, separator, end, encoding, header, cell):
    text = end.join(separator.join(map(cell.format, row)) for row in [header, *pairs])
    assert read(text.encode(encoding)) == pairs


@pytest.mark.parametrize(
    "text",
    [
        "target,source\n34,12\n5,1200\n",
        "# target source\n34 12\n5 1200\n",
        "target vertex\tsource vertex\n34\t12\n5\t1200\n",
        "target index   source index\n34 12\n5 1200\n",
        ",name,source_vertex,target_vertex\n0,nose,12,34\n1,toe 2,1200,5\n",
        "sep=;\nLandmarks 2024;\n;\nsource;target;\n12,0;34,0;\n;;\n1200;5;\n",
        "Take 2\nsource target\n12 34\n1200 5\n",
        "nose,12,34\nleft toe,1200,5\n",
        "nose 12 34\nleft toe 1200 5\n",
        "# from source to target, 2 pairs\n12 34  # nose\n% a note\n1200\t5 // toe\n",
        "1.200000000000000000e+01 3.4e+01\n1200.000 5.0\n",
        "[[12, 34],\n [1200, 5]]\n",
    ],
)
def test_headers_labels_and_comments(read, text):
    assert read(text) == [[12, 34], [1200, 5]]


def test_counting_from_one(read):
    assert read("1 5\n", first=1) == [[0, 4]]
    with pytest.raises(InputError, match="count from 1"):
        read("0 5\n", first=1)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "no pairs"),
        ("source,target\n", "no pairs"),
        ("1,2\n\n3\n", "Line 3 .* not a pair"),
        ("12,x4\n1,2\n", "Line 1 .* not a pair"),
        ("12;34\n1,2\n3,4\n", "Line 1 .* not a pair"),
        ("1,2\n3,4,5\n", "Line 2 .* not a pair"),
        ("0,12,34\n1,13,35\n", "add a header"),
        ("source,target\n1,\n", "lacks a vertex"),
        ("source,target\n1,200,5\n", "Line 2 .* more cells"),
        ("1,2\n#N/A,3\n", "Line 2"),
        ("1.5,2\n", '"1.5", which is not a vertex index'),
        ("-1,2\n", '"-1", which is not a vertex index'),
        ("1.000;2\n", "thousands"),
        ('"1,200",2\n', "thousands"),
        ("1 200;2\n", "not a vertex index"),
        ("PK\3\4\0\0\0x", "not text"),
        pytest.param("1,2\n" * 2**21, "past the limit", id="huge"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_fuzzed_files_give_pairs_or_a_refusal(read):
    rng = np.random.default_rng(0)
    for data in (b'name,source,target\n"a b",12,34\nc,5,6.0\n', b"# pairs\n12 34\n5 6\n") * 250:
        with suppress(InputError):
            pairs = np.array(read(damaged(data, rng)))
            assert pairs.shape[1:] == (2,) and pairs.min() >= 0


@pytest.mark.parametrize(
    "text",
    [
        "target_name,target_vertex,source_name,source_vertex\nGiant,34,Hero,12",
        "name,target,template\nnose,34,12",
        "target_x;target_index;source_x;source_index\n0.5;34;1.5;12",
    ],
)
def test_a_table_with_the_target_first_is_never_swapped(read, text):
    assert read(text) == [[12, 34]]


def test_a_header_that_leaves_the_order_in_doubt_is_refused(read):
    with pytest.raises(InputError, match="header"):
        read("name,target,other\nnose,34,12")


def test_a_row_of_totals_is_no_pair(read):
    assert read("name,source,target\nnose,1,2\ntoe,10,20\nTotal,11,22") == [[1, 2], [10, 20]]

import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from paper_shapes import shuffled, small_network, star
from shapes import dancer, error, person
from threadpoolctl import ThreadpoolController

import hfm_core
from hfm_core import InputError, parallel
from hfm_core.cli import main
from hfm_core.io import cache
from hfm_core.network import devices
from hfm_core.network.devices import Device, choose_device, describe, run_on, to_numpy
from hfm_core.network.features import features
from hfm_core.network.pair import pair_features, prepare_pair
from hfm_core.network.predictor import built_in_weights
from hfm_core.paper import geomfmaps, smooth_shells, ulrssm, zoomout
from hfm_core.paper.smooth_shells import starts
from hfm_core.progress import silent
from hfm_core.settings import Settings
from hfm_core.worker import check

SOURCE, TARGET = star(300), shuffled(star(300, 0.2))[0]


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def settings():
    weights = replace(small_network(), provenance={"recipe": {"non_isometric": False, "smoothness": 5}})
    return Settings(weights, np.array([[0, 5]]), (12, 6))


@pytest.fixture
def gpus(torch, monkeypatch):
    def pretend(cuda, mps):
        monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)

    return pretend


@pytest.fixture
def strict(torch):
    """A context in which a tensor made without a device lands on "meta", where nothing can be computed. It gathers
    the type and device of every tensor."""

    class Watch(torch.overrides.TorchFunctionMode):
        seen = frozenset()

        def __torch_function__(self, function, types, args=(), kwargs=None):
            result = function(*args, **kwargs or {})
            if isinstance(result, torch.Tensor):
                self.seen |= {(result.dtype, result.device.type)}
            return result

    return Watch()


@pytest.mark.parametrize(("cuda", "mps", "wanted"), [(True, True, "cuda"), (False, True, "mps"), (False, False, None)])
def test_auto_takes_cuda_then_mps_then_the_cpu(gpus, cuda, mps, wanted):
    gpus(cuda, mps)
    assert choose_device("auto") == Device(wanted)
    assert choose_device("auto", "Training") == Device(wanted or "cpu")
    assert (wanted or "cpu").upper() in describe()


def test_an_absent_or_unknown_device_is_refused(gpus):
    gpus(False, False)
    for name in ("cuda", "mps", "tpu", None):
        with pytest.raises(InputError, match="Use"):
            choose_device(name)


def test_without_torch_the_refusal_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert choose_device("auto") == Device()
    for ask in (
        describe,
        lambda: choose_device("cuda"),
        lambda: hfm_core.match(SOURCE, TARGET, adapt=1),
    ):
        with pytest.raises(InputError, match="pip install torch"):
            ask()


@pytest.mark.parametrize("message", ["CUDA out of memory.", "MPS backend out of memory", "CUBLAS_STATUS_ALLOC_FAILED"])
def test_running_out_of_gpu_memory_falls_back_with_a_warning(gpus, message):
    gpus(True, False)

    def work(device, message=message):
        if device.torch == "cuda":
            raise RuntimeError(message)
        return device

    for arguments, fallback in ((("auto", work), Device()), (("cuda", work, "Adaptation"), Device("cpu"))):
        device, (warning,) = run_on(*arguments)
        assert device == fallback and "out of memory" in warning


def test_a_card_that_torch_sees_and_cannot_use_falls_back_but_a_fault_of_ours_is_raised(torch, gpus):
    if torch.cuda.is_available():
        pytest.skip("needs a torch that cannot use CUDA")
    gpus(True, False)
    found = hfm_core.match(person(900).mesh, dancer(900))
    assert [warning[:29] for warning in found.warnings] == ["The GPU (cuda) cannot be used"]
    assert error(found, person(900).mesh, person(900).mesh.vertices) < 0.03
    with pytest.raises(RuntimeError, match="ours"):
        run_on("auto", lambda _: (_ for _ in ()).throw(RuntimeError("ours")))


def test_the_default_match_agrees_on_torch_with_its_registration_there_too(torch, monkeypatch):
    source, target, shapes = person(900).mesh, dancer(900), set()
    wanted = hfm_core.match(source, target).pull(source.vertices)
    cache.clear()
    monkeypatch.setattr(devices, "choose_device", lambda *_: Device("cpu"))
    topk = torch.Tensor.topk
    monkeypatch.setattr(torch.Tensor, "topk", lambda scores, count: shapes.add(count) or topk(scores, count))
    found = hfm_core.match(source, target).pull(source.vertices)
    cache.clear()
    assert {1, 4, 5} <= shapes  # neighbours of the ICP, and faces tried in smoothing and in lifting
    assert np.linalg.norm(found - wanted, axis=1).mean() < 0.005 * np.ptp(wanted, axis=0).max()


@pytest.mark.parametrize("method", [ulrssm, geomfmaps, zoomout, smooth_shells])
def test_torch_agrees_with_numpy_in_float32_on_one_device(torch, strict, monkeypatch, settings, method):
    monkeypatch.setattr(starts, "PROPOSALS", 1)
    settings = replace(settings, weights=None) if method is smooth_shells else settings
    wanted = method.run(SOURCE, TARGET, settings)
    with torch.device("meta"), strict:
        found = method.run(SOURCE, TARGET, replace(settings, device=Device("cpu")))
    assert np.mean(found == wanted) > 0.97
    assert strict.seen == {(torch.float32, "cpu"), (torch.int64, "cpu")}


def test_adaptation_lowers_the_loss_in_float32_and_leaves_the_weights(torch, strict, monkeypatch):
    from hfm_core.fmap.losses import unsupervised_losses
    from hfm_core.network import adaptation

    monkeypatch.setattr(adaptation, "SAMPLES", 200)
    weights, device = small_network(), Device("cpu")
    shapes = prepare_pair(SOURCE, TARGET, weights, (12, 6), silent)
    one, two = (shape.on(device) for shape in shapes)
    with torch.no_grad(), strict:
        after = adaptation.adapted(weights, *shapes, 8, device, 5.0)

    def loss(parameters):
        raw = (features(weights.architecture, parameters, shape) for shape in (one, two))
        with torch.device("meta"):
            return sum(unsupervised_losses(one.basis, two.basis, *raw).values())

    assert loss(after) < 0.9 * loss({name: device.put(array) for name, array in weights.parameters.items()})
    assert torch.float64 not in {dtype for dtype, _ in strict.seen}
    assert all(np.array_equal(array, weights.parameters[name]) for name, array in small_network().parameters.items())


def test_the_built_in_model_adapts(torch):
    weights = built_in_weights()
    shapes = prepare_pair(SOURCE, TARGET, weights, (12, 6), silent)
    plain, adapted = (to_numpy(pair_features(weights, shapes, Device("cpu"), steps, silent)[0]) for steps in (0, 2))
    assert 0.001 < np.linalg.norm(adapted - plain) / np.linalg.norm(plain) < 0.5
    before, after = (
        ulrssm.run(SOURCE, TARGET, Settings(basis=(12, 6), adapt=steps, device=Device("cpu"))) for steps in (0, 2)
    )
    assert np.linalg.norm(SOURCE.vertices[before] - SOURCE.vertices[after], axis=1).mean() < 0.2


def test_one_thread_uses_a_card_at_a_time_even_from_two_matches(torch, monkeypatch):
    """The stand-in card is torch's CPU, which notes each thread that puts an array on it."""
    put, users, busy, clashes = Device.put, set(), threading.Lock(), []

    def watched(device, array):
        users.add(threading.get_ident())
        if busy.acquire(blocking=False):
            time.sleep(0.001)
            busy.release()
        else:
            clashes.append(array.shape)
        return put(device, array)

    monkeypatch.setattr(Device, "put", watched)
    monkeypatch.setattr(devices, "choose_device", lambda *_: Device("cpu"))
    monkeypatch.setattr(parallel, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    with cache.empty(), ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda count: hfm_core.match(person(count).mesh, dancer(count)), (600, 700)))
    assert len(users) == 2 and not clashes


def test_the_check_reports_versions_and_a_sound_cpu(capsys):
    assert main(["check", "-q"]) == 0
    report = capsys.readouterr().out
    assert f"numpy {np.__version__}" in report and re.search(r"cpu: [\d.]+ s, error [01]\.\d+%\. Sound", report)


def test_the_check_fails_a_card_that_gives_another_map(monkeypatch):
    match = hfm_core.match

    def by_device(source, target, device, **options):
        found = match(source, source, **options)
        return found if device == "cpu" else replace(found, _corners=found._corners[::-1])

    monkeypatch.setattr(hfm_core, "match", by_device)
    monkeypatch.setattr(check, "gpus", lambda: ["mps"])
    is_sound, summary, text = check.check()
    assert not is_sound and "mps matches a simple figure wrongly" in summary and "the CPU's speed" in text


@pytest.mark.parametrize("card", ["cuda", "mps"])
def test_a_real_card_gives_the_cpus_map_and_adapts(card):
    if card not in devices.gpus():
        pytest.skip(f"needs a {card} device")
    assert [trial.fault for trial in check.trials(["cpu", card])] == ["", ""]
    found = hfm_core.match(person(900).mesh, dancer(900), device=card, adapt=2)
    assert not any("GPU" in warning for warning in found.warnings)
    assert error(found, person(900).mesh, person(900).mesh.vertices) < 0.03

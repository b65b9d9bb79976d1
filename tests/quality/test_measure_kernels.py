"""The kernels against the NumPy reference, and how they are run."""

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert.backends import Batch, certify, get_backend
from meshcert.backends.cpu import CpuBackend, instruction_sets
from meshcert.check import run_check
from meshcert.elements import element_type
from meshcert.options import CheckOptions
from meshcert.proof.batch import no_progress
from meshcert.quality import catalogue, dispatch, graded, measure_block
from meshcert.quality.compiled import cpu, cuda, selftest
from meshcert.quality.compiled.plan import Compiled
from meshcert.quality.compiled.source import SPECIALISED_TYPES, device_sources
from support.hosted import has_gpu, hosted_backend, hosted_cupy
from support.measured import measured, shaken

NAMES = list(Compiled.__members__)
SOLIDS = ["tet4", "tet10", "tet16", "tet35", "hex8", "hex20", "hex27", "hex64", "prism6", "prism15"]
SOLIDS += ["prism40", "pyramid5", "pyramid13", "pyramid30"]
FLAT = ["tri3", "tri6", "tri12", "tri28", "quad4", "quad8", "quad9", "quad36"]
TYPES = [
    *((name, False) for name in SOLIDS + FLAT),
    *((name, True) for name in ("line2", "line4", "tri3", "tri6", "quad4", "quad16")),
]


def mixed(name, in_space=False, count=19):
    """From gently shaken to tangled, in a number that fills no whole vector."""
    count = count if element_type(name).node_count < 30 else 5
    shakes = np.linspace(0.02, 0.45, count)
    return np.array([shaken(name, count, s, in_space)[k] for k, s in enumerate(shakes)])


def assert_like_the_reference(name, nodes, backend):
    expected = measured(name, nodes, *NAMES, backend=get_backend("numpy"))
    found = measured(name, nodes, *NAMES, backend=backend)
    for key, own, reference in zip(NAMES, found, expected, strict=True):
        if key in ("icn", "ige"):
            # Searches that meet the patches in another order may stop at other bounds.
            assert own == pytest.approx(reference, abs=0.02), key
            assert np.median(np.abs(own - reference)) < 1e-4, key
            assert np.array_equal(own > 0, reference > 0), key
        else:
            assert own == pytest.approx(reference, rel=1e-9, abs=1e-11, nan_ok=True), key


@pytest.fixture
def kernels(backend, monkeypatch):
    """Each back end that has kernels. NumPy may not stand in for them."""
    if backend.name != "numpy":

        def only_for_numpy(names, batch, verdicts, advance, engine):
            found = in_kernels(names, batch, verdicts, advance, engine)
            assert engine.name == "numpy" or set(found) == set(names) & set(NAMES)
            return found

        in_kernels = dispatch._in_kernels
        monkeypatch.setattr(dispatch, "_in_kernels", only_for_numpy)
        monkeypatch.setattr(dispatch, "selected", None)
    return backend


with_kernels = pytest.mark.parametrize(
    "backend", ["cpu", "hosted", pytest.param("cuda", marks=pytest.mark.device)], indirect=True
)


@with_kernels
@pytest.mark.parametrize(("name", "in_space"), TYPES)
def test_every_type_agrees_with_the_reference(kernels, name, in_space):
    assert_like_the_reference(name, mixed(name, in_space), kernels)


@pytest.mark.parametrize("name", [*SPECIALISED_TYPES, "quad36", "hex27", "prism6", "pyramid13"])
def test_every_instruction_set_agrees_with_the_reference(name):
    for instruction_set in instruction_sets()[1:]:
        assert_like_the_reference(name, mixed(name), CpuBackend(instruction_set))


@with_kernels
@pytest.mark.parametrize("name", ["tet10", "prism6"])
def test_a_value_depends_on_neither_the_other_elements_nor_the_other_measures(kernels, name):
    nodes = mixed(name)
    together = measured(name, nodes, *NAMES, backend=kernels)
    for key, values in zip(NAMES, together, strict=True):
        alone = measured(name, nodes[:2:-1], key, backend=kernels)
        assert np.array_equal(alone, values[:2:-1], equal_nan=True), key


def batch_of(name, count, threads=None):
    mesh = shaken_grid(name, count, shake=0.2)
    batch = Batch(element_type(name), mesh.points, mesh.blocks[0].cells, True, 1e-3, threads)
    return batch, certify(get_backend("cpu"), batch)


@with_kernels
@pytest.mark.parametrize("name", ["tet10", "prism6"])
def test_slices_and_threads_change_nothing(kernels, name, monkeypatch):
    whole = measure_block(NAMES, *batch_of(name, 50, threads=1), no_progress, kernels)
    for module in (cpu, cuda):
        monkeypatch.setattr(module, "_SLICE_WORK", 10_000)
    steps = []
    sliced = measure_block(NAMES, *batch_of(name, 50, threads=3), steps.append, kernels)
    assert len(steps) > 1
    for key in NAMES:
        assert np.array_equal(whole[key], sliced[key], equal_nan=True), key


@pytest.mark.parametrize("name", ["tet10", "prism6"])
@pytest.mark.parametrize("index", [-1, 10**6, 1 << 40])
def test_a_missing_point_is_an_error(backend, name, index):
    batch, verdicts = batch_of(name, 12)
    batch.cells.flags.writeable = True
    batch.cells[-1, -1] = index
    with pytest.raises(meshcert.MeshError, match="missing"):
        measure_block(["size"], batch, verdicts, no_progress, backend)


def test_without_the_extension_numpy_serves(monkeypatch):
    batch, verdicts = batch_of("tet10", 12)
    monkeypatch.setattr(dispatch, "find_spec", lambda name: None)
    monkeypatch.setattr(cpu, "measure_on_cpu", None)
    found = measure_block(NAMES, batch, verdicts, no_progress, get_backend("cpu"))
    for key, expected in catalogue.in_numpy(NAMES, batch, verdicts, no_progress).items():
        assert np.array_equal(found[key], expected)


@pytest.mark.parametrize("name", ["hex8", "prism6"])
def test_device_arrays_stay_on_the_device(name):
    (cupy, mock), grid = hosted_cupy(), shaken_grid(name, 27, shake=0.2)
    points, cells = grid.points, grid.blocks[0].cells
    mesh = meshcert.Mesh(cupy.asarray(points), {name: cupy.asarray(cells)})
    mock.reset()
    found = run_check(mesh, CheckOptions(measures=("icn", "shape")), hosted_backend()).blocks[0]
    assert mock.log.count("measure_left") == 1
    sizes = {points.nbytes, cells.nbytes, cells.nbytes // 2}
    assert not sizes & {*mock.log.uploads, *mock.log.downloads}
    expected = meshcert.check(grid, "numpy", measures=["icn", "shape"]).blocks[0]
    assert found.measures["icn"] == pytest.approx(expected.measures["icn"], abs=0.02)
    assert found.measures["shape"] == pytest.approx(expected.measures["shape"])


def test_bounds_that_stay_on_the_device_are_read_there(monkeypatch):
    backend, grid = hosted_backend(), shaken_grid("hex8", 27, shake=0.2)
    monkeypatch.setattr("meshcert.backends.cuda.launcher._LEAST_LEFT", 0)
    _, mock = hosted_cupy()
    mock.reset()
    found = run_check(grid, CheckOptions(measures=("scaled_jacobian",)), backend).blocks[0]
    assert 27 * 16 not in (*mock.log.uploads, *mock.log.downloads)
    expected = meshcert.check(grid, "numpy", measures=["scaled_jacobian"]).blocks[0]
    scaled = expected.measures["scaled_jacobian"]
    assert found.measures["scaled_jacobian"] == pytest.approx(scaled, abs=5e-3)


@pytest.mark.parametrize("backend", with_kernels.args[1][1:], indirect=True)
def test_a_sound_device_passes_the_self_test(backend):
    selftest.self_test(backend)


@pytest.mark.parametrize("name", ["hex8", "hex27"])
def test_the_self_test_depends_on_the_bound_for_graded_patches(name, monkeypatch):
    monkeypatch.setattr(graded, "least_sum", lambda jacobian, *_: 0 * jacobian[0])
    with pytest.raises(meshcert.BackendError, match=f"self-test on ige of {name}"):
        selftest.self_test(hosted_backend(), [(name, 3)])


@pytest.mark.parametrize("faulty", range(len(NAMES)))
def test_a_device_with_a_wrong_measure_is_not_used(faulty, monkeypatch):
    def wrong(*arguments):
        values, left = cuda.measure_on_cuda(*arguments)
        values[faulty, 0] += 0.03
        return values, left

    monkeypatch.setattr(selftest, "measure_on_cuda", wrong)
    monkeypatch.setattr(selftest, "_passed", set())
    untested = type(hosted_backend())()
    with pytest.raises(meshcert.BackendError, match=f"self-test on {NAMES[faulty]} of tri3"):
        measured("tri3", shaken("tri3", 1), "size", backend=untested)


@pytest.mark.parametrize("module", ["tri6", "tet10"])
def test_the_source_compiles_under_nvrtc(module):
    """The test of `doctor --compile` takes every module, for another architecture."""
    if not has_gpu():
        hosted_cupy()
    from meshcert.backends.cuda.compiler import compile_source

    (usage,) = compile_source(device_sources()[module], "sm_75")
    assert 0 < usage.registers <= 255

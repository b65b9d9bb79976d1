import pytest

from meshcert.backends import Probe, host_backend
from meshcert.backends.cuda.backend import CudaBackend
from meshcert.cli import benchmark, main
from support.hosted import real_backend


@pytest.fixture(autouse=True)
def _small_grids(monkeypatch):
    monkeypatch.setattr(benchmark, "_GRIDS", {"tri6": (400, 0.3)})
    monkeypatch.setattr(benchmark, "_REPEATS", 1)


def table(out):
    return [line.split() for line in out.splitlines() if line.startswith("tri6")]


def test_without_a_gpu_the_figures_are_said_to_be_the_cpus(monkeypatch, capsys):
    monkeypatch.setattr(benchmark, "probe", lambda _: Probe(None, "there is no driver"))
    assert main(["doctor", "--benchmark"]) == 0
    out = capsys.readouterr().out
    assert "the CPU's alone: there is no driver" in out
    assert "cuda" not in out and "agrees" not in out
    assert [(row[1], len(row)) for row in table(out)] == [
        ("verdicts", 5),
        ("bounds", 5),
        ("icn", 5),
    ]


def test_a_right_device_is_verified_and_timed(with_gpu, monkeypatch, capsys):
    monkeypatch.setattr(CudaBackend.self_test, "__defaults__", (["tri6"],))
    assert main(["doctor", "--benchmark"]) == 0
    out = capsys.readouterr().out
    assert "agrees with the CPU on every element" in out
    assert [len(row) for row in table(out)] == [7] * 3
    assert main(["doctor"]) == 0
    assert capsys.readouterr().out.endswith(f"else {host_backend().name}\n")


@pytest.mark.device
def test_a_real_device_passes_the_self_test_and_agrees_with_the_cpu(capsys):
    real_backend()
    assert main(["doctor", "--benchmark"]) == 0
    assert "Every kernel passed the self-test" in capsys.readouterr().out


def test_device_tests_fail_where_a_gpu_cannot_be_used(monkeypatch):
    monkeypatch.setattr("support.hosted.has_gpu", lambda: 1)
    monkeypatch.setattr("support.hosted.probe", lambda _: Probe(None, "no headers"))
    with pytest.raises(pytest.fail.Exception, match="no headers"):
        real_backend()


def test_a_device_that_goes_wrong_on_large_meshes_fails(with_gpu, monkeypatch, capsys):
    def shift_points(launch):
        if launch.kernel == "refine" and launch.arguments[3] > 500:
            launch.arguments[4] = 1

    monkeypatch.setattr(CudaBackend.self_test, "__defaults__", (["tri6"],))
    with_gpu.tamper = shift_points
    assert main(["doctor", "--benchmark"]) == 1
    out = capsys.readouterr().out
    assert "FAILED: tri6, bounds" in out and "agrees" not in out

"""The images' own install and start commands, in a new environment and without an engine.

Two steps would take minutes, and are replaced unless WHOLE_IMAGES=1: the wheel is built with no
compiler and then given the extensions under test, and an empty package stands for the CUDA toolkit.
"""

import os
import re
import socket
import subprocess
import sys
import time
import zipfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import meshcert
from support.docker_stages import ROOT, Image, copy_context, read_stages
from support.mesh_samples import DATA
from support.serving import free_port

yaml = pytest.importorskip("yaml")

WHOLE = os.environ.get("WHOLE_IMAGES") == "1"
STAGES = read_stages()
COMPOSE = ROOT / "docker" / "compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
TOKEN = "a-token-for-the-image-test"
QUICK_PIP = {"PIP_COMPILE": "0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
# This machine may have a compiler, which the slim image has not.
SLIM_PIP = QUICK_PIP | {"PIP_ONLY_BINARY": ":all:"}


def run_tool(name, *arguments):
    tool = Path(sys.executable).with_name(name)
    if not tool.exists():
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([tool, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_hadolint_finds_nothing():
    run_tool("hadolint", "--failure-threshold", "style", ROOT / "docker" / "Dockerfile")


def test_the_compose_file_fits_its_schema():
    run_tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_builds_a_stage_that_drops_root(name):
    build = SERVICES[name]["build"]
    assert (COMPOSE.parent / build["context"] / build["dockerfile"]).is_file()
    assert STAGES[build["target"]][1][-1] == ("USER", "10001:10001")


def test_dask_cannot_be_reached_from_outside():
    assert yaml.safe_load(COMPOSE.read_text())["networks"]["dask"]["internal"]
    for name in ("scheduler", "worker"):
        assert SERVICES[name]["networks"] == ["dask"]
        assert "ports" not in SERVICES[name]


def test_compose_needs_no_variable():
    """Each has a default, so that `down` and `logs` work in any shell."""
    variables = re.findall(r"\$\{\w+(.?.?)", COMPOSE.read_text())
    assert set(variables) == {":-"}


@pytest.mark.parametrize("name", ["server", "gpu-server", "cluster-server"])
def test_running_work_gets_most_of_the_time_that_docker_gives(name):
    allowed = int(SERVICES[name]["stop_grace_period"].removesuffix("s"))
    assert 5 <= allowed - float(SERVICES[name]["environment"]["MESHCERT_GRACE_SECONDS"]) <= 10


def test_the_context_holds_the_native_sources_and_no_build(tmp_path):
    copy_context(tmp_path)
    for source in (*ROOT.glob("native/*.*"), *ROOT.glob("kernels/*.*")):
        assert (tmp_path / source.relative_to(ROOT)).is_file()
    assert not list(tmp_path.rglob("*.so"))
    assert not (tmp_path / ".git").exists()


def test_the_images_install_and_serve(tmp_path):
    """One test, so that parallel runs do not each repeat the installation."""
    build = build_wheel(tmp_path / "build")
    image = Image(tmp_path / "image")
    (image.root / "opt").mkdir()
    image.carry_out(STAGES["base"][1], {"build": build}, **SLIM_PIP)
    assert STAGES["cpu"][0] == STAGES["cuda"][0] == "base"

    image.carry_out(STAGES["cpu"][1])
    installed = image.run(["python", "-c", "import meshcert; print(meshcert.__file__)"])
    assert installed.startswith(str(image.root))
    assert checked_by(image, SERVICES["server"]).backend == "cpu"
    with dask_services(image) as address:
        report = checked_by(image, SERVICES["cluster-server"], MESHCERT_CLUSTER=address)
    assert report.backend == "cluster:cpu"

    if sys.platform == "linux":
        add_cuda(image)
        image.run(["python", "-c", "import cupy"])
        assert Path(image.variables["CUPY_CACHE_DIR"]).parent == image.root / "cache"
        assert checked_by(image, SERVICES["gpu-server"]).backend in ("cuda", "cpu")


def build_wheel(folder):
    build = Image(folder)
    build.carry_out(STAGES["build"][1], **QUICK_PIP, **({} if WHOLE else {"CXX": "/no/compiler"}))
    if not WHOLE:
        (wheel,) = folder.glob("wheels/*.whl")
        with zipfile.ZipFile(wheel, "a") as archive:
            for extension in Path(meshcert.__file__).parent.glob("*.so"):
                archive.write(extension, f"meshcert/{extension.name}")
    return build


def add_cuda(image):
    if not WHOLE:
        (packages,) = image.root.glob("opt/meshcert/lib/*/site-packages")
        (toolkit := packages / "cuda_toolkit-12.9.dist-info").mkdir()
        (toolkit / "METADATA").write_text(
            "Metadata-Version: 2.1\nName: cuda-toolkit\nVersion: 12.9\n"
        )
    image.carry_out(STAGES["cuda"][1], **SLIM_PIP, HOME=str(Path.home()))


def checked_by(image, service, **overrides):
    """Start a server as the compose file does, but on the loopback address, and use it."""
    given = dict(service["environment"])
    assert {"MESHCERT_TOKENS", "MESHCERT_GRACE_SECONDS", *overrides} == given.keys()
    port = free_port()
    given |= {"MESHCERT_TOKENS": TOKEN, "MESHCERT_HOST": "127.0.0.1", "MESHCERT_PORT": port}
    image.run(image.health_check, status=1, MESHCERT_PORT=port)
    with started(image, service.get("command", image.command), **given | overrides) as server:
        url = server.stdout.readline().split()[-1]
        image.run(image.health_check, MESHCERT_PORT=port)
        # Another name each time, or the stored result would answer.
        mesh = image.root / f"pipe-{port}.msh"
        mesh.symlink_to(DATA / "pipe_tet10.msh")
        check = ["meshcert", "check", "--json", "--server", url, mesh]
        answer = image.run(check, status=1, MESHCERT_TOKEN=TOKEN, no_proxy="127.0.0.1")
    assert any((image.root / "data").iterdir())
    report = meshcert.Report.from_json(answer)
    assert report.summary.invalid == 23
    return report


@contextmanager
def dask_services(image):
    address = SERVICES["cluster-server"]["environment"]["MESHCERT_CLUSTER"]
    usual, port = address.removeprefix("tcp://scheduler:"), free_port()
    with ExitStack() as stack:
        for name in ("scheduler", "worker"):
            command = [
                word.replace(usual, port).replace("//scheduler", "//127.0.0.1")
                for word in SERVICES[name]["command"]
            ]
            loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            stack.enter_context(started(image, [*command, *loopback]))
            wait_for(int(port))
        yield f"tcp://127.0.0.1:{port}"


@contextmanager
def started(image, command, **variables):
    with subprocess.Popen(
        command,
        cwd=image.workdir,
        env=image.variables | variables,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def wait_for(port):
    for _ in range(600):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    pytest.fail("the scheduler did not start")

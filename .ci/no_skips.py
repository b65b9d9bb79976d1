"""A pytest plugin: where everything is installed, only a test that needs a device, or the
public meshes in ../shared, may skip."""

import pytest


def _lacks_shared(report):
    return "../shared" in str(report.longrepr)


def _fail(report):
    report.outcome = "failed"
    report.longrepr = f"only tests marked `device` may skip here: {report.longrepr}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and not (item.get_closest_marker("device") or _lacks_shared(report)):
        _fail(report)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    if report.skipped:
        _fail(report)
    return report

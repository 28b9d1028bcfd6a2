import json
import os
import shutil
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from support import shared_results
from support.faults import collect_faults, faults  # noqa: F401

from reports.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def pytest_configure(config):
    config.addinivalue_line("markers", "tex: needs pdflatex, latexmk and poppler")


def pytest_runtest_setup(item):
    missing = [tool for tool in ("latexmk", "pdflatex", "pdftotext") if not shutil.which(tool)]
    if item.get_closest_marker("tex") and missing:
        pytest.skip(f"needs TeX and poppler; not installed: {', '.join(missing)}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"skipped under --no-skips: {report.longrepr}"
    return report


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def nstar(capsys, monkeypatch):
    """Runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["nstar", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session", autouse=True)
def share_results(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    shared_results.FOLDER = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

"""`maille ui`, in a real browser."""

import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import polars as pl
import pytest
from filelock import FileLock

import maille
from maille.commands import ui

PATIENCE = 300  # seconds, for a busy machine
FUNDS = ["<script>alert(1)</script>", "a|b *c* ![d](e)"]


def free_port():
    with socket.create_server((ui.HOST, 0)) as server:
        return server.getsockname()[1]


def published(warehouse):
    with maille.connect(warehouse) as connection:
        queries = ("select table_name, fingerprint, row_count from published_tables", "from valuation")
        return [sorted(connection.sql(query).fetchall()) for query in queries]


def wait_for_the_end(address, run):
    query = json.dumps({"query": f'{{ runOrError(runId: "{run}") {{ ... on Run {{ endTime }} }} }}'}).encode()
    request = Request(f"{address}/graphql", query, {"Content-Type": "application/json"})
    deadline, direct = time.monotonic() + PATIENCE, build_opener(ProxyHandler({}))
    while time.monotonic() < deadline and not json.load(direct.open(request))["data"]["runOrError"]["endTime"]:
        time.sleep(1)


def processes_in(folder):
    """The live processes whose current folder is `folder`, other than this one. None are seen without /proc."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            if link.readlink() == folder and link.parent != Path("/proc/self").resolve():
                found.append(link.parent.name)
        except OSError:
            continue
    return found


@pytest.fixture
def server(tmp_path, monkeypatch):
    """`maille ui` on a warehouse that was refreshed with other settings than its own."""
    monkeypatch.chdir(tmp_path)
    pl.DataFrame({"fund": FUNDS * 7, "age": 50, "seniority": 5, "euro_reserve": 1000.0}).write_csv("contracts.csv")
    Path("q4.toml").write_text(
        "portfolio.file = 'contracts.csv'\nscenarios = {count = 64, years = 10}\n"
        "compression.study = {methods = ['bands'], budgets = [5]}\n"
        "orsa = {years = 1, run = ['crash'], reverse_risks = []}\nnested = {outer = 32, shortcuts = false}\n"
        "allocation_frontier = {count = 2, checked = 0}\n"
        "protection.size = 50\nborrower.size = 50\nexperience.size = 2000\n"
    )
    maille.refresh(config="q4.toml", warehouse="q4", quiet=True)
    options = ["--port", str(free_port()), "-c", "q4.toml", "--set", "expenses.commission=0", "--warehouse", "q4"]
    with subprocess.Popen(
        [sys.executable, "-m", "maille", "ui", *options], stdout=subprocess.PIPE, text=True
    ) as process:
        yield process
        process.terminate()


def stop_whole(server, folder):
    server.send_signal(signal.SIGTERM)
    assert server.wait(PATIENCE) == 0
    deadline = time.monotonic() + 30
    while processes_in(folder) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not processes_in(folder)


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")  # Dagster, within the browser's event loop
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to handle")
@pytest.mark.parametrize("launches", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_the_ui_shows_a_refresh_publishes_like_one_and_stops_whole(page, server, tmp_path, launches):
    address, outside = server.stdout.readline().strip(), []
    assert address.startswith("http://127.0.0.1:")
    page.set_default_timeout(PATIENCE * 1000)
    page.route(lambda url: not url.startswith(f"{address}/"), lambda r: outside.append(r.request.url) or r.abort())

    page.goto(f"{address}/assets/contracts")
    for fund in FUNDS:
        page.get_by_role("cell", name=fund, exact=True).first.wait_for()
    page.get_by_text("Identifier of the contract").wait_for()
    page.get_by_text("Row count").locator("xpath=..").get_by_text("14", exact=True).wait_for()

    page.goto(f"{address}/assets/valuation?view=checks")
    page.get_by_text("central_leakage").first.wait_for()
    page.get_by_text("Passed", exact=True).first.wait_for()
    if not launches:
        assert not outside
        page.close()
        stop_whole(server, tmp_path)
        return

    before = published("q4")
    page.goto(f"{address}/asset-groups")
    for group in ("market", "portfolio", "savings"):
        page.locator("svg foreignObject").get_by_text(group).first.wait_for()
    with page.expect_response(lambda response: "LaunchPipelineExecution" in response.url) as launch:
        page.get_by_role("button", name="Materialize all").click()
    run = launch.value.json()["data"]["launchPipelineExecution"]["run"]["id"]
    page.goto("about:blank")  # a live run's page keeps a core busy with its animation
    wait_for_the_end(address, run)
    page.goto(f"{address}/runs/{run}")
    ending = page.get_by_text("Success", exact=True).or_(page.get_by_text("Failure", exact=True)).first
    assert ending.inner_text() == "Success"
    assert not outside
    page.close()

    assert Path("q4/report.html").exists()
    stop_whole(server, tmp_path)

    options = {"config": "q4.toml", "set": ["expenses.commission=0"], "quiet": True}
    launched = published("q4")
    assert not maille.refresh("all", warehouse="q4", **options).recomputed
    assert published("q4") == launched
    maille.refresh("valuation", warehouse="fresh", **options)
    tables, valuation = published("fresh")
    assert set(tables) < set(launched[0])
    assert valuation == launched[1] != before[1]


def test_a_busy_port_is_refused(tmp_path):
    with socket.create_server((ui.HOST, 0)) as taken, pytest.raises(maille.InputError, match="another --port"):
        ui.ui(taken.getsockname()[1], warehouse=tmp_path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dagster_webserver", None)
    with pytest.raises(maille.InputError, match=r"pip install .\.\[ui\]"):
        ui.ui(free_port(), warehouse=tmp_path)


def test_bad_settings_are_refused_before_anything_starts(tmp_path):
    with pytest.raises(maille.InputError, match="Did you mean seed"):
        ui.ui(free_port(), overrides=["sead=1"], warehouse=tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_warehouse_has_one_ui_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with FileLock(tmp_path / "ui.lock"), pytest.raises(maille.InputError, match="Another `maille ui`"):
        ui.ui(free_port(), warehouse=tmp_path)

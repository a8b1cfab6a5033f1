"""The token, host names, CORS, sizes and passwords."""

import base64
import shutil
import socket
import stat
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

import fedq
from fedq.config import load_config
from tests.server.museum import TITLES
from tests.support.activity import until
from tests.support.commands import run_fedq
from tests.support.environment import unavailable
from tests.support.projects import obda
from tests.support.serving import listening, served

TOKEN = "open-sesame"
BEARER = {"authorization": f"Bearer {TOKEN}"}
FRIEND = "https://app.example.org"
GUARDED = ["/sparql", "/sparql/", "/explain", "/check", "/why", "/project", "/vocabulary", "/metrics", "/nothing"]
GUARDED += ["/views", "/views/refresh", "/templates", "/templates/any", "/openapi.json"]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("log") / "queries.jsonl"


@pytest.fixture(scope="module")
def guarded(museum, log):
    config = museum.configured(f'[server]\ncors = "{FRIEND}/"\nrequest_size = "1MB"\nhosts = "fedq.example.org"')
    with served(config, "--log", log, FEDQ_TOKEN=TOKEN + "\n") as server:
        yield server


def test_it_listens_on_loopback(server):
    assert urlsplit(server.url).hostname == "127.0.0.1" and "other machines" not in server.messages


def test_listening_outward_without_a_token_is_warned_of(project):
    """In a network namespace of its own, where there is no outside."""
    isolated = ["unshare", "--net", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.run([*isolated, "true"], capture_output=True).returncode:
        unavailable("This needs Linux, with unshare.")
    config = project({"fedq.toml": 'sources.a.url = "a.nt"', "a.nt": "<urn:a> <urn:p> <urn:b> ."})
    with listening([*isolated, sys.executable, "-m", "fedq", "serve", "-c", config, "--host", "0.0.0.0"]) as server:
        assert "warning: 0.0.0.0 is open to other machines" in server.messages


@pytest.mark.parametrize("path", GUARDED)
def test_without_the_token_nothing_is_told(guarded, path):
    for wrong in ("", f"Bearer {TOKEN}x", "Bearer ", "Bearer é", f"Digest {TOKEN}", "Basic !a", "Basic é"):
        response = guarded.get(path, {"query": TITLES}, **({"authorization": wrong} if wrong else {}))
        assert (response.status, response.headers["www-authenticate"]) == (401, 'Bearer realm="fedq"')


def test_probes_and_the_console_need_no_token_and_name_no_source(guarded):
    assert [guarded.get(path).status for path in ("/", "/console/main.js", "/health/live")] == [200] * 3
    assert guarded.get("/health").json() == {"status": "ready"}
    assert guarded.get("/health", **BEARER).json()["sources"].keys() == {"catalogue", "loans"}


def test_the_token_opens_it_as_a_bearer_or_a_password(guarded, monkeypatch):
    basic = base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    assert guarded.query(TITLES, **BEARER).status == guarded.query(TITLES, authorization=f"Basic {basic}").status == 200
    monkeypatch.delenv("FEDQ_TOKEN", raising=False)
    with pytest.raises(fedq.ConfigError, match="needs a token"):
        fedq.connect(guarded.url)
    fedq.connect(guarded.url, token=TOKEN).close()
    fedq.connect(guarded.url.replace("//", f"//ann:{TOKEN}@")).close()
    monkeypatch.setenv("FEDQ_TOKEN", TOKEN)
    fedq.connect(guarded.url).close()


def test_an_empty_token_does_not_leave_it_open(museum, monkeypatch):
    monkeypatch.setenv("FEDQ_TOKEN", " ")
    done = run_fedq("serve", "-c", museum.config, "--port", "0")
    assert done.returncode == 2 and "FEDQ_TOKEN" in done.stderr


def test_a_port_in_use_is_explained(museum, server):
    done = run_fedq("serve", "-c", museum.config, "--port", str(urlsplit(server.url).port))
    assert done.returncode == 2 and "cannot listen" in done.stderr


def test_a_foreign_name_is_refused(server, guarded):
    hosts = ["localhost:1", "[::1]:8080", "rebound.example.org", "localhost.example.org", "a> . <b"]
    assert [server.query(TITLES, host=host).status for host in hosts] == [200, 200, 403, 403, 400]
    assert [guarded.query(TITLES, host=h, **BEARER).status for h in ("FEDQ.example.org:443", "other")] == [200, 403]


def test_cors_is_off_unless_an_origin_is_listed(server, guarded):
    def allowed(to, origin):
        asking = {"access_control_request_method": "POST", "access_control_request_headers": "authorization"}
        responses = to.query(TITLES, origin=origin, **BEARER), to.request("OPTIONS", "/sparql", origin=origin, **asking)
        return [response.headers["access-control-allow-origin"] for response in responses]

    assert allowed(server, FRIEND) == allowed(guarded, "https://other.example.org") == [None, None]
    assert allowed(guarded, FRIEND) == [FRIEND, FRIEND]


def test_a_large_request_is_refused(guarded):
    def status(body, **headers):
        return guarded.request("POST", "/sparql", body, content_type="application/sparql-query", **BEARER, **headers)

    assert status(b"ASK {}" + b" " * 999_000).status == 200
    assert status(None, content_length="1000001").status == 413
    assert status(iter([b" " * 100_000] * 11)).status == 413  # in chunks, with no length announced


def test_endless_headers_are_cut_off(server):
    address = urlsplit(server.url)
    with socket.create_connection((address.hostname, address.port)) as connection:
        connection.sendall(b"GET /sparql?query=".ljust(2**16 + 1, b"a"))
        assert b"by POST" in connection.recv(1000)
    assert server.query("ASK {} #" + "a" * 60_000).status == 200


def test_the_log_file_is_private_and_holds_no_token_or_password(guarded, log):
    guarded.query("ASK { SERVICE <http://ann:hunter2@127.0.0.1/> {} }", **BEARER)
    until(lambda: "ann:***@" in log.read_text())
    assert stat.S_IMODE(log.stat().st_mode) == 0o600
    assert not any(secret in log.read_text() + guarded.messages for secret in (TOKEN, "hunter2"))


def test_a_source_that_dies_is_reported_without_its_password(project, postgres):
    url = postgres.create("CREATE TABLE t (id int)")
    password = urlsplit(url).password or "hunter2"
    secret_url = url if urlsplit(url).password else f"{url}{'&' if '?' in url else '?'}password={password}"
    config = project(
        {
            "fedq.toml": f'sources.a = {{ url = "{secret_url}", mappings = "a.obda" }}\nsources.b.url = "b.nt"',
            "a.obda": obda((":t{id} a :T .", "SELECT id FROM t")),
            "b.nt": "<urn:a> <urn:p> <urn:b> .",
        }
    )
    with served(config) as server:
        postgres.drop(url)
        until(lambda: server.get("/health").json()["status"] == "degraded")
        assert server.metric('fedq_source_up{source="a"}') == 0
        assert server.query("ASK { ?s <urn:p> ?o }").json()["boolean"]
        assert server.query("ASK { ?s a :T }").status == 502
        server.logged("ASK { ?s a :T }")
        pages = [server.get(path, {"query": "ASK { ?s a :T }"}).text for path in (*GUARDED, "/health")]
        assert password not in "".join([*pages, server.log, server.messages])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('cors = "app.example.org"', "must list origins"),
        ('hosts = "http://a"', "no scheme or port"),
        ("queue = -1", "at least 0"),
        ("grace = inf", "finite"),
        ("querys = 1", 'Did you mean "queries"'),
    ],
)
def test_bad_settings(museum, line, message):
    with pytest.raises(fedq.ConfigError, match=message):
        load_config(museum.configured(f"[server]\n{line}"))

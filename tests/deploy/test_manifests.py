"""`fedq k8s`, and its output against the published schemas."""

import json
import re
import shutil
import subprocess
import tomllib

import jsonschema
import kubernetes_validate
import pytest
import yaml

from fedq.cli import main
from fedq.config import load_config
from fedq.k8s.cluster import RAY_VERSION
from tests.deploy.containers import EXAMPLE, documents, only
from tests.support.environment import ROOT
from tests.support.projects import PROLOGUE, obda

MAPPING = obda((":p/{id} a :Person .", "SELECT id FROM person"))
AWKWARD = {
    "fedq.toml": """
        ontology = "owl/main.ttl"  # the password is hunter2
        bridges = "bridges/*.rq"
        [sources."HR & Pay"]
        url = "mysql://me:hunter2@db.example.org:3307/hr"
        mappings = "maps/é one.obda"
        keys = { "a.b" = [["id"]] }
        resources = { near_hr = 0.5 }
        [sources.hr_pay]
        url = "${WHOLE_URL}"
        [sources.2024]
        url = "sqlite:////data/old/2024.db"
        [sources.logs]
        url = "../logs/*/day.parquet"
        [sources.wiki]
        url = "https://wiki.example.org/sparql"
        options.headers.Authorization = "Bearer ${WIKI_KEY}"
        [services]
        "http://example.org/sparql" = "http://me:hunter2@mirror.example.org:7878/query"
        [templates.about]
        query = "about.rq"
        parameters = ["x"]
        [views.people]
        query = 'SELECT ?x { ?x a :Person FILTER(?x != "\\t") }'
        [limits]
        timeout = inf
    """,
    "owl/main.ttl": PROLOGUE + ":main a owl:Ontology ; owl:imports :more .",
    "owl/catalog-v001.xml": '<catalog><uri name="http://example.org/more" uri="parts/more.ttl"/></catalog>',
    "owl/parts/more.ttl": PROLOGUE + ":Person a owl:Class .",
    "bridges/b.rq": "CONSTRUCT { ?x a :Person } { GRAPH <source:wiki> { ?x a :Human } }",
    "maps/é one.obda": MAPPING,
    "about.rq": "DESCRIBE ?x",
}


def written(config, folder, *options):
    assert main(["k8s", "-c", str(config), "-o", str(folder), *options]) == 0
    return folder


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def closed(schema):
    """Kubernetes drops an unknown field in silence, so a misspelt one must fail here."""
    if isinstance(schema, list):
        return list(map(closed, schema))
    if not isinstance(schema, dict):
        return schema
    is_object = schema.get("type") == "object" and "properties" in schema
    return ({"additionalProperties": False} if is_object else {}) | {k: closed(v) for k, v in schema.items()}


@pytest.fixture(scope="module")
def ray_schema(shared):
    return jsonschema.Draft4Validator(closed(json.loads(shared("data/kuberay/raycluster-v1.schema.json").read_text())))


@pytest.fixture
def awkward(project, tmp_path):
    return written(project(AWKWARD), tmp_path / "out", "--name", "team-a")


def test_the_checked_in_manifests_are_the_output_for_the_example(tmp_path):
    """To renew them: fedq k8s -c examples/cluster/fedq.toml"""
    assert contents(written(EXAMPLE / "fedq.toml", tmp_path)) == contents(ROOT / "k8s")


def test_each_manifest_fits_its_schema(ray_schema, awkward):
    for manifest in [*documents(ROOT / "k8s"), *documents(awkward)]:
        if manifest["kind"] == "RayCluster":
            ray_schema.validate(manifest)
        else:
            kubernetes_validate.validate(manifest, kubernetes_validate.utils.latest_version(), strict=True)


def test_the_schemas_refuse_an_unknown_field(ray_schema):
    manifests = documents(ROOT / "k8s")
    cluster, coordinator = only("RayCluster", manifests), only("Deployment", manifests)
    for owner in (cluster["spec"]["workerGroupSpecs"][0], coordinator["spec"]):
        owner["template"]["spec"]["containers"][0]["enviroment"] = []
    assert not ray_schema.is_valid(cluster)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(coordinator, kubernetes_validate.utils.latest_version(), strict=True)


@pytest.mark.skipif(not shutil.which("kubectl"), reason="needs kubectl, though no cluster")
def test_kustomize_builds_it(awkward):
    built = list(yaml.safe_load_all(subprocess.check_output(["kubectl", "kustomize", awkward], timeout=60)))
    volumes = only("Deployment", built)["spec"]["template"]["spec"]["volumes"]
    (mounted,) = (volume["configMap"] for volume in volumes if "configMap" in volume)
    assert mounted["name"] == only("ConfigMap", built)["metadata"]["name"]
    assert {item["key"] for item in mounted["items"]} == set(only("ConfigMap", built)["data"])


def test_each_group_has_its_own_secrets_files_and_ports(awkward):
    manifests = documents(awkward)
    egress = {m["metadata"]["name"]: m["spec"].get("egress") for m in manifests if m["kind"] == "NetworkPolicy"}

    def needs(group):
        (container,) = group["template"]["spec"]["containers"]
        rules = egress.get(f"team-a-source-{group['groupName']}", ())
        return [
            *(variable["name"] for variable in container["env"] if "valueFrom" in variable),
            *(mount["mountPath"] for mount in container["volumeMounts"] if mount["readOnly"]),
            *(port["port"] for rule in rules for port in rule.get("ports", [{"port": "any"}])),
        ]

    groups = only("RayCluster", manifests)["spec"]["workerGroupSpecs"]
    assert {group["groupName"]: needs(group) for group in groups} == {
        "hr-pay": ["HR_PAY_PASSWORD", 3307],
        "hr-pay-2": ["WHOLE_URL", "any"],
        "s2024": ["/data/old"],
        "logs": ["/srv/logs"],
        "wiki": ["WIKI_KEY", 443],
    }
    assert groups[0]["resources"] == {"near_hr": "0.5", "source_hr_pay": "1"}
    assert egress["team-a-coordinator"][0]["ports"] == [{"protocol": "TCP", "port": 7878}]
    assert b"hunter2" not in b"".join(contents(awkward).values())


def test_the_coordinator_gets_the_whole_project(awkward, tmp_path):
    volumes = only("Deployment", documents(awkward))["spec"]["template"]["spec"]["volumes"]
    items = [item for volume in volumes for item in volume.get("configMap", {}).get("items", ())]
    assert {item["path"] for item in items} == set(AWKWARD) - {"about.rq"}
    for item in items:
        (tmp_path / "pod" / item["path"]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(awkward / "project" / item["key"], tmp_path / "pod" / item["path"])
    config = load_config(tmp_path / "pod")
    assert (config.timeout, config.sources["HR & Pay"].keys) == (None, {"a.b": (("id",),)})
    assert config.templates["about"].query.text.startswith("DESCRIBE ?x\n")
    assert config.views["people"].query.text == tomllib.loads(AWKWARD["fedq.toml"])["views"]["people"]["query"]
    assert str(config.store) == "/var/lib/fedq"
    assert config.sources["logs"].spec.resources == {"source_logs": 1}


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        ('mappings = "../outside.obda"', [], "outside the project's folder"),
        ("mappings = 'FOLDER/a.obda'", [], "Give a relative path"),
        ('mappings = "large.obda"', [], "Compress the largest, large.obda"),
        ('options.headers.X-Api-Key = "hunter2"', [], "readable in a ConfigMap"),
        ("", ["--name", "My Team"], "cannot name a deployment"),
        ("", ["-o", "FOLDER"], "fedq did not write it"),
    ],
)
def test_what_cannot_work_is_refused(project, capsys, tmp_path, lines, options, words):
    files = {"a.obda": MAPPING, "../outside.obda": MAPPING, "large.obda": ";" * 2**20, "kustomization.yaml": "mine"}
    config = project(files)
    config.write_text(f'[sources.a]\nurl = "a.db"\n{lines}'.replace("FOLDER", str(config.parent)))
    options = [option.replace("FOLDER", str(config.parent)) for option in options]
    assert main(["k8s", "-c", str(config), "-o", str(tmp_path / "out"), *options]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_image_is_not_root_and_has_what_the_package_and_the_manifests_name():
    text = (ROOT / "deploy" / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", text, re.MULTILINE) == ["1000"]
    assert f"RAY_VERSION={RAY_VERSION}" in text
    copied = {name for line in re.findall(r"^COPY (?!--)(.*) \S+$", text, re.MULTILINE) for name in line.split()}
    package = tomllib.loads((ROOT / "pyproject.toml").read_text())
    folders = (path.split("/")[0] for path in package["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    assert copied == {"pyproject.toml", package["project"]["readme"], *package["project"]["license-files"], *folders}

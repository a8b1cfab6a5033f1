import pytest

from fedq.config import load_config
from fedq.errors import ConfigError

SOURCE = '[sources.a]\nurl = "postgresql://me:secret@db/x"\n'


def test_every_setting(project):
    path = project(
        {
            "fedq.toml": """
                ontology = "o.ttl"
                base = "http://example.org/base/"
                bridges = ["bridges/*.rq", 'bridges\\a.rq']

                [sources.registry]
                url = "postgresql://me:secret@db/x"
                mappings = "m[1].obda"
                keys = { staff = [["id"], ["a", "b"]], hr.desk = [["id"]] }
                on_invalid = "skip"
                connections = 2
                replicas = 3
                resources = { near = 0.5 }

                [reasoning]
                existential = false

                [limits]
                timeout = inf
                memory = "1.5 GiB"
                """,
            **dict.fromkeys(["o.ttl", "m[1].obda", "bridges/b.rq", "bridges/a.rq"], ""),
        }
    )
    config, folder = load_config(path), path.parent
    source = config.sources["registry"]
    assert (config.ontology, source.mappings) == ((folder / "o.ttl",), (folder / "m[1].obda",))
    assert config.bridges == (folder / "bridges/a.rq", folder / "bridges/b.rq")
    assert source.keys == {"staff": (("id",), ("a", "b")), "hr.desk": (("id",),)}
    assert (source.on_invalid, source.spec.connections, source.spec.replicas) == ("skip", 2, 3)
    assert (source.spec.folder, source.spec.resources) == (folder, {"near": 0.5})
    assert (config.existential, config.timeout, config.memory) == (False, None, 3 * 2**29)
    assert "secret" not in repr(config)
    assert load_config(folder) == config


def test_defaults_in_a_file_that_windows_saved(project):
    config = load_config(project({"fedq.toml": SOURCE.replace("\n", "\r\n").encode("utf-16")}))
    assert (config.existential, config.consistency, config.timeout, config.memory) == (True, "assume", 300, 4 * 10**9)
    assert (config.sources["a"].on_invalid, config.sources["a"].spec.connections) == ("error", 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOURCE + 'maping = "m.obda"', 'fedq.toml:3: "sources.a.maping" is not a known key. Did you mean "mappings"?'),
        ("[source.a]\nurl = 'x'", 'fedq.toml:1: "source" is not a known key. Did you mean "sources"?'),
        (SOURCE + 'mappings = "n.obda"', 'names "n.obda", and there is no such file. Did you mean "m.obda"?'),
        (SOURCE + 'mappings = "*.ttl"', "matches no file"),
        (SOURCE + 'mappings = "folder"', 'write "folder/*"'),
        (SOURCE + "mappings = [1]", "must be a string, or a list of strings"),
        (SOURCE + 'on_invalid = "Skip"', 'must be "error" or "skip" or "keep". Did you mean "skip"?'),
        (SOURCE + "connections = true", "must be a whole number"),
        (SOURCE + "replicas = 0", "must be at least 1"),
        (SOURCE + 'keys = { t = ["id"] }', 'fedq.toml:3: "sources.a.keys.t" must be a list of keys'),
        (SOURCE + '[reasoning]\nexistential = "false"', 'fedq.toml:4: "reasoning.existential" must be true or false'),
        (SOURCE + "[limits]\ntimeout = nan", "must be greater than 0"),
        (SOURCE + "[limits]\nmemory = 4", "must be a size"),
        ('base = "example.org"\n' + SOURCE, "must be an absolute IRI"),
        ("[sources.a]\n", 'fedq.toml:1: "sources.a.url" is missing'),
        ("[sources]\nurl = 'x'", "as in [sources.NAME]"),
        ('[sources.a]\nurl = "C:\\data\\secret.db"', "Write a path with / or in single quotes"),
        ("[sources.a]\nurl = \u201csecret\u201d", "fedq.toml:2:7: this is not valid TOML"),
        ("", "there is no source"),
    ],
)
def test_errors_give_the_place_and_the_cause_and_no_password(project, text, message):
    with pytest.raises(ConfigError) as caught:
        load_config(project({"fedq.toml": text, "m.obda": "", "folder/x": ""}))
    assert message in str(caught.value) and "secret" not in str(caught.value)


def test_a_missing_file(tmp_path):
    with pytest.raises(ConfigError, match=r"fedq\.toml: cannot be read: No such file"):
        load_config(tmp_path)

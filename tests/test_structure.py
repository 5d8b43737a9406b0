"""The source's layers, and the manual against the product."""

import operator
import re
import shlex
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import import_module, metadata
from inspect import signature
from operator import attrgetter
from pathlib import Path

import pytest
from typer.main import get_command

from docs import reference
from tablesmith.cli.help import COMMAND_GROUPS
from tablesmith.cli.main import app
from tablesmith.orchestration.param_grid import assignments, expand_grid
from tablesmith.project.params import Params
from tablesmith.project.params_file import load_params, update_params
from tablesmith.system.source_code import PACKAGE, PLUMBING, imports_of, reachable
from tablesmith.versioning.fingerprints import INPUTS, stage_fingerprint

ROOT = PACKAGE.parents[1]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_using_a_model_loads_none_of_the_training_libraries():
    script = """
import sys, tablesmith.cli.main, tablesmith.web.serving, tablesmith.batch.reading
from tests.making import clean_page
assert tablesmith.load().extract(clean_page(0)[0], ocr="never")[0].tables
print(*{"torch", "prefect", "dvc", "wandb"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT) == b"\n"


def test_no_modules_import_each_other_in_a_circle():
    names = (
        ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts) for p in PACKAGE.rglob("*.py")
    )
    graph = {n.removesuffix(".__init__"): imports_of(n.removesuffix(".__init__")) for n in names}
    TopologicalSorter(graph).prepare()  # raises CycleError


def test_a_stage_depends_on_the_code_and_libraries_that_shape_it_and_no_other(monkeypatch):
    train = reachable("tablesmith.stages.train", (*PLUMBING, *INPUTS["train"].passed_over))
    assert {"tablesmith.training.loss", "tablesmith.generator.tables"} <= train
    assert not {name.split(".")[1] for name in train - {"tablesmith"}} & {
        "labels",
        "terminal",
        "registry",
    }
    before = [stage_fingerprint(stage, Params()) for stage in ("dataset", "train")]
    monkeypatch.setattr(
        metadata, "version", lambda n, real=metadata.version: real(n) + "1" * (n == "torch")
    )
    after = [stage_fingerprint(stage, Params()) for stage in ("dataset", "train")]
    assert [*map(operator.eq, before, after)] == [True, False]


def test_flows_import_the_public_steps_alone():
    for flow in ROOT.glob("flows/*.py"):
        steps = "tablesmith.batch.driver" if flow.stem == "batch" else "tablesmith.steps"
        assert re.findall(r"(?:from|import) (tablesmith\S*)", flow.read_text()) == [steps]


def commands(command, words=()):
    if not hasattr(command, "commands"):
        yield words, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*words, name))


COMMANDS = {words: command for words, command in commands(get_command(app)) if not command.hidden}


def test_every_command_is_in_a_group_and_every_option_has_a_sentence_of_help():
    assert {name for names in COMMAND_GROUPS.values() for name in names} == {w[0] for w in COMMANDS}
    for words, command in COMMANDS.items():
        for option in command.params:
            assert len((option.help or "").split()) >= 3, (words, option.name)


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_shows_no_python_types(words, cli):
    status, text, _ = cli(*words, "--help")
    assert (status, re.findall(r"<\w+.*>|\{\w+\}", text)) == (0, [])


def test_the_runtime_package_needs_nothing_that_the_full_one_lacks():
    full, runtime = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]
        for folder in (ROOT, ROOT / "runtime")
    )
    assert set(runtime) < set(full)


def check_command(line, params):
    arguments = shlex.split(re.split(r" [>&|] | && ", line)[0], comments=True)[1:]
    (words,) = (words for words in COMMANDS if tuple(arguments[: len(words)]) == words)
    parsed = COMMANDS[words].make_context(words[-1], arguments[len(words) :])
    update_params(params, parsed.params.get("settings") or [])
    for settings in expand_grid(parsed.params.get("axes") or []):
        load_params(params, assignments(settings))


@pytest.fixture
def params(tmp_path):
    (tmp_path / "params.yaml").write_bytes((ROOT / "params.yaml").read_bytes())
    return tmp_path / "params.yaml"


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_each_command_has_an_example_that_parses(words, params):
    check_command(re.search(r"Example: .*?(tablesmith .*)", COMMANDS[words].help)[1], params)


@pytest.mark.parametrize("page", MANUAL, ids=lambda path: path.name)
def test_the_manuals_commands_parse_and_its_links_lead_somewhere(page, params):
    text = page.read_text().replace("\\\n", " ")
    for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
        for line in re.findall(r"^tablesmith .*", block, re.MULTILINE):
            check_command(line, params)
    sections = "|".join(name for name, _ in Params() if name != "version")
    for section, key in re.findall(rf"`({sections})\.(\w+)[`:=]", text):
        is_file = key in ("json", "onnx", "py")
        assert is_file or hasattr(getattr(Params(), section), key), f"{section}.{key}"
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert Path(page.parent, link).exists(), link


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_generated_reference_is_up_to_date(name):
    assert (ROOT / "docs" / name).read_text() == reference.PAGES[name](), "run `make docs`"


@pytest.mark.xdist_group("torch")
@pytest.mark.parametrize("listing", sorted(ROOT.glob("tests/released/*.txt")), ids=lambda p: p.stem)
def test_every_released_name_still_imports_and_takes_its_arguments(listing):
    """A line holds a module, then its functions, classes and methods with their arguments."""
    broken = []
    for module, *members in map(str.split, listing.read_text().splitlines()):
        for member in members or ["__doc__"]:
            name, *arguments = re.findall(r"[\w.]+", member)
            try:
                found = attrgetter(name)(import_module(module))
            except AttributeError:
                broken.append(f"{module}.{name}")
                continue
            given = signature(found).parameters.values() if arguments else []
            now = [a.name for a in given if a.name != "self" and a.kind != a.VAR_POSITIONAL]
            new_names = getattr(found, "new_names", {})  # see `moved.renamed`
            expected = [new_names.get(argument, argument) for argument in arguments]
            if now[: len(arguments)] != expected:
                broken.append(f"{module}.{member}")
    assert broken == []


def test_only_one_module_deletes_local_files():
    deleting = re.compile(r"\.unlink\(|rmtree|os\.remove|\"gc\"")
    found = [path.name for path in PACKAGE.rglob("*.py") if deleting.search(path.read_text())]
    assert found == ["deleting.py"]

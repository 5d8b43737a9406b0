"""A team's own checks: the functions that `gate.checks` names, as `checks.py:no_invoice_lost`."""

import json
import runpy
import sys
import traceback
from collections.abc import Collection, Iterator, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import get_args

from tablesmith import results
from tablesmith.files import file_hash
from tablesmith.gate.comparison import Check
from tablesmith.gate.evidence import Evidence

OUTCOMES = get_args(results.Outcome)


def check_hashes(root: Path, names: Sequence[str]) -> list[str]:
    """Hash the file of each of the `names` in the project `root`, so that an edit is noticed."""
    files = (root / name.rpartition(":")[0] for name in names)
    return [file_hash(file) if file.is_file() else "missing" for file in files]


def run_own_checks(
    root: Path, names: Sequence[str], evidence: Evidence, taken: Collection[str]
) -> Iterator[Check]:
    """Call each function. One that cannot be called, or gives no result, fails.

    Args:
        root: The project's folder, to which the files are relative.
        names: The setting `gate.checks`.
        evidence: What each function gets.
        taken: The names of the gate's own checks, which no other may have.
    """
    for name in names:
        try:
            own = _call(root, name, evidence)
        except (Exception, SystemExit) as error:  # a broken rule must not let a model through
            sentence = f"The check {name} could not judge the model: {_cause(error, root, name)}."
            yield Check(name.rpartition(":")[2], False, sentence, {"function": name})
            continue
        yield Check(
            f"own:{own.name}" if own.name in taken else own.name,
            own.outcome in ("passed", "unchecked"),
            f"{own.name}: {own.explanation or own.outcome}",
            {**own.figures, "function": name, "explanation": own.explanation},
            f"give the check {own.name} what it needs" if own.outcome == "undecided" else "",
            own.outcome != "unchecked",
        )


class _Unusable(Exception):
    pass


def _call(root: Path, name: str, evidence: Evidence) -> results.Check:
    file, _, function = name.rpartition(":")
    if not (root / file).is_file():
        raise _Unusable(f"the project has no file {file}")
    sys.path.insert(0, folder := str((root / file).parent))  # it may import its neighbours
    try:
        with redirect_stdout(sys.stderr):  # standard output holds the command's JSON
            defined = runpy.run_path(str(root / file))
            if not callable(defined.get(function)):
                raise _Unusable(f"{file} has no function {function}")
            result = defined[function](evidence)
    finally:
        sys.path.remove(folder)
    if not isinstance(result, results.Check):
        raise _Unusable(f"it returned {result!r:.60}, and must return a tablesmith.Check")
    if result.outcome not in OUTCOMES:
        raise _Unusable(f"its outcome is {result.outcome!r:.60}, not one of {', '.join(OUTCOMES)}")
    figures = json.loads(json.dumps(dict(result.figures), default=str))
    return results.Check(str(result.name), result.outcome, str(result.explanation), figures)


def _cause(error: BaseException, root: Path, name: str) -> str:
    if isinstance(error, _Unusable):
        return str(error)
    file = str(root / name.rpartition(":")[0])
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    place = f" on line {lines[-1]}" if lines else ""
    return f"it raised {type(error).__name__}{place}: {' '.join(str(error).split())[:300]}"

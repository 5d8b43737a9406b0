"""`artifacts/curves.csv`: a row for each logged step, the refiner's after the detector's."""

import csv
import io
from pathlib import Path

from tablesmith.files import write_file

Curve = list[dict[str, float]]


def write_curves(path: Path, curves: dict[str, Curve]) -> None:
    """Write the training curves as CSV.

    Args:
        path: The file to write.
        curves: Each network's curve. Its steps are numbered after those of the previous network.
    """
    rows, offset = [], 0.0
    for network, curve in curves.items():
        rows += [{"network": network, **row, "step": round(offset + row["step"])} for row in curve]
        offset += curve[-1]["step"] if curve else 0
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list({key: None for row in rows for key in row}), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    write_file(path, text.getvalue())


def read_curves(path: Path) -> dict[str, Curve]:
    """Read each network's curve from the CSV file."""
    curves: dict[str, Curve] = {}
    for row in csv.DictReader(io.StringIO(path.read_text())):
        curve = curves.setdefault(row.pop("network"), [])
        curve.append({key: float(value) for key, value in row.items() if value})
    return curves


def all_curves(outputs: Path) -> dict[str, Curve]:
    """Read the curves of every network that was trained, from a folder like `artifacts`."""
    structure = outputs / "structure/curves.csv"
    return read_curves(outputs / "curves.csv") | (
        read_curves(structure) if structure.exists() else {}
    )

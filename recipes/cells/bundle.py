"""Choose the warnings' threshold, and write base-4: python -m recipes.cells.bundle FOLDER

FOLDER holds `trained.onnx` and the collected tables, and gets `validation.json`.
"""

import sys
from pathlib import Path

from recipes.cells.collect import read_tables
from tablesmith.cells.structure.readers import NetworkReader
from tablesmith.detectors.manifest import BASE_MODELS, STRUCTURE, Manifest
from tablesmith.evaluation.structure import correct_share, least_doubt, read_labelled
from tablesmith.files import file_hash, write_json
from tablesmith.training.export import export_structure, load_weights
from tablesmith.training.structure.network import StructureNetwork

FALSE_ALARMS = 0.1  # of the correct tables
CROPS, MOST_CROPS = ("fintabnet", "pubtables"), 200  # their publishers are in training too


def main(folder):
    reader, outcomes = NetworkReader.open(folder / "trained.onnx"), {}
    for source, own in read_tables(folder / "tables/validation").items():
        tables = list(own.values())
        tables = tables[:: len(tables) // MOST_CROPS][:MOST_CROPS] if source in CROPS else tables
        outcomes[source] = [read_labelled(reader, table) for table in tables]
    unseen = [each for source, own in outcomes.items() if source not in CROPS for each in own]
    least = least_doubt(unseen, FALSE_ALARMS)
    wrong = [each.doubt >= least for each in unseen if each.correct < len(each.truth)]
    figures = {source: round(correct_share(own), 3) for source, own in outcomes.items()}
    figures |= {"least_doubt": least, "wrong_tables_with_a_warning": sum(wrong) / len(wrong)}
    write_json(folder / "validation.json", figures)
    network, model = StructureNetwork(), BASE_MODELS["base-4"]
    load_weights(network, folder / "trained.onnx")
    export_structure(network, least, model / STRUCTURE)
    detector = Manifest.load(BASE_MODELS["base-3"])
    files = detector.files | {STRUCTURE: file_hash(model / STRUCTURE)}
    detector.model_copy(update={"files": files}).save(model)
    print(figures)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

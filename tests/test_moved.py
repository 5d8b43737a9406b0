"""Arguments and fields that were renamed after a release still work under their old names."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from tablesmith.release.evidence import Evidence

from tablesmith.dataset.identity import distances, perceptual_hash
from tablesmith.labelling.review_queue import Item
from tablesmith.moved import names


def test_a_function_takes_an_argument_by_its_old_name():
    page = perceptual_hash(255 * np.tri(64, dtype=np.uint8))
    assert distances(sketch=page, others=[page]).tolist() == [0]


def test_a_field_is_given_read_and_set_by_its_old_name():
    item = Item(Path("a.pdf"), 1, "a.pdf", "hash", "document", Path("scans/a.pdf"), doubt=0.25)
    assert (item.uncertainty, item.doubt) == (0.25, 0.25)
    item.doubt = 0.5
    assert item.uncertainty == 0.5


def test_a_frozen_dataclass_is_copied_with_a_field_by_its_old_name():
    evidence = replace(Evidence([], []), base_reigns=True)
    assert evidence.incumbent == (None, "the base model")


@pytest.mark.xdist_group("torch")
def test_every_forwarded_name_leads_somewhere():
    for old, new in names.MOVED.items():
        assert import_module(f"tablesmith.{old}") is import_module(f"tablesmith.{new}")
    for module, places in names.NAMES.items():
        for name in places:
            assert hasattr(import_module(f"tablesmith.{module}"), name), f"{module}.{name}"

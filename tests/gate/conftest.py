import hashlib

import pytest

from tablesmith.detectors import yolo
from tablesmith.files import file_hash
from tablesmith.gate import evidence

RESULTS = {}


class RememberingNetwork:
    """The real network, which computes each result once."""

    def __init__(self, path, threads, real=yolo.open_network):
        self._model, self._open, self._session = file_hash(path), lambda: real(path, 1), None

    def run(self, outputs, inputs):
        (values,) = inputs.values()
        key = (self._model, str(outputs), hashlib.sha1(values.tobytes()).digest())
        if key not in RESULTS:
            self._session = self._session or self._open()
            RESULTS[key] = self._session.run(outputs, inputs)
        return [result.copy() for result in RESULTS[key]]


@pytest.fixture(autouse=True)
def remembered_results(monkeypatch):
    """These tests run the base model's networks on the same few pages thousands of times."""
    monkeypatch.setattr(yolo, "open_network", RememberingNetwork)
    monkeypatch.setattr(evidence, "TIMED_PAGES", 1)  # remembered results take no time

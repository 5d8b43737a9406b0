"""The last two states of a training run, each behind a checksum."""

import hashlib
import io
from pathlib import Path
from typing import Any

import torch

from tablesmith.deleting import discard
from tablesmith.files import write_file
from tablesmith.terminal import say

DIGEST_BYTES = 32


class Checkpoints:
    """The checkpoints in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, step: int, state: dict[str, Any]) -> None:
        """Write the state after `step`, and delete all but the last two checkpoints."""
        buffer = io.BytesIO()
        torch.save(state, buffer)
        content = buffer.getvalue()
        write_file(self._folder / f"{step:09}.ckpt", hashlib.sha256(content).digest() + content)
        for old in self._newest_first()[2:]:
            discard(old)

    def latest(self) -> dict[str, Any] | None:
        """Load the newest undamaged state, or return None. Damaged ones are deleted."""
        for path in self._newest_first():
            stored = path.read_bytes()
            digest = stored[:DIGEST_BYTES]
            content = stored[DIGEST_BYTES:]
            if hashlib.sha256(content).digest() == digest:
                return dict(torch.load(io.BytesIO(content), map_location="cpu", weights_only=True))
            say(f"{path}: this checkpoint is damaged, so training resumes from an earlier state")
            discard(path)
        return None

    def _newest_first(self) -> list[Path]:
        return sorted(self._folder.glob("*.ckpt"), reverse=True)

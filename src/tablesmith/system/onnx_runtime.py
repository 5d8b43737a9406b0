"""ONNX Runtime, set up alike for all our networks."""

import io
from contextlib import redirect_stdout
from pathlib import Path

from tablesmith.system.cores import usable_cores
from tablesmith.system.environment import privately
from tablesmith.terminal import say

with privately():
    import onnxruntime

PROVIDERS = CUDA, CPU = ("CUDAExecutionProvider", "CPUExecutionProvider")

_cuda_failed = False


def open_network(model: Path | bytes, threads: int = 0) -> onnxruntime.InferenceSession:
    """Open an ONNX network, on the GPU if there is one.

    Args:
        model: The ONNX file, or its content.
        threads: The number of CPU threads. With 0, it uses every core that this process may use.
    """
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    # Given 0, ONNX Runtime would pin threads to cores outside our affinity mask and CPU quota.
    options.intra_op_num_threads = threads or usable_cores()
    # Threads that spin between runs take the cores from decoding, and from each other.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    with privately():
        if CUDA in onnxruntime.get_available_providers() and not _cuda_failed:
            return _open_on_gpu(model, options)
        return onnxruntime.InferenceSession(model, options, providers=[CPU])


def _open_on_gpu(
    model: Path | bytes, options: onnxruntime.SessionOptions
) -> onnxruntime.InferenceSession:
    global _cuda_failed
    # It prints its failures to standard output, which belongs to our results.
    with redirect_stdout(io.StringIO()):
        onnxruntime.preload_dlls()  # CUDA's libraries, where pip has put them
        session = onnxruntime.InferenceSession(model, options, providers=list(PROVIDERS))
    if CUDA not in session.get_providers():
        _cuda_failed = True
        say("onnxruntime-gpu found no GPU or no CUDA libraries, so the model runs on the CPU.")
    return session

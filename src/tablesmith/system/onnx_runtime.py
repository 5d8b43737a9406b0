"""ONNX Runtime, set up alike for all our networks."""

from pathlib import Path

from tablesmith.system.environment import privately

with privately():
    import onnxruntime

PROVIDERS = ("CUDAExecutionProvider", "CPUExecutionProvider")


def open_network(model: Path | bytes, threads: int = 0) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    options.intra_op_num_threads = threads
    # Threads that spin between runs take the cores from decoding, and from each other.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    providers = [name for name in PROVIDERS if name in onnxruntime.get_available_providers()]
    if PROVIDERS[0] in providers:
        onnxruntime.preload_dlls()  # CUDA's libraries, where pip has put them
    with privately():
        return onnxruntime.InferenceSession(model, options, providers=providers)

"""Times a peer as a black box. Other benchmarks run this with the Python of the peer's own environment."""

import contextlib
import sys
import time

from measuring import best_time, report

MT3_INFER_SECONDS = 20
"""It can take many minutes for a clip, so it is stopped. Its steps get slower as they go, so that favours it."""


def basic_pitch(*clips: str) -> None:
    from basic_pitch import ICASSP_2022_MODEL_PATH
    from basic_pitch.inference import Model, predict

    if not str(ICASSP_2022_MODEL_PATH).endswith(".onnx"):
        sys.exit("Install onnxruntime, and no TensorFlow, beside Basic Pitch.")
    model = Model(ICASSP_2022_MODEL_PATH)
    report(seconds=[best_time(lambda clip=clip: predict(clip, model), 3)[0] for clip in clips])


def mt3_infer(checkpoint: str, clip: str) -> None:
    import soundfile
    import torch
    from mt3_infer import load_model

    model, tokens = load_model("mr_mt3", checkpoint_path=checkpoint, device="cpu", auto_download=False), []

    def count(module: torch.nn.Module, _: object, output: torch.Tensor) -> None:
        """Every row of every step counts, also those that have ended, which favours the peer."""
        if isinstance(module, torch.nn.Linear) and module.out_features == 1536:
            tokens.append(len(output))
            if time.perf_counter() - start > MT3_INFER_SECONDS:
                raise KeyboardInterrupt  # It would wrap an ordinary error in its own.

    torch.nn.modules.module.register_module_forward_hook(count)
    (waveform, rate), start = soundfile.read(clip, dtype="float32"), time.perf_counter()
    with contextlib.suppress(KeyboardInterrupt):
        model.transcribe(waveform, sr=rate)
    report(seconds=time.perf_counter() - start, tokens=sum(tokens))


{"basic_pitch": basic_pitch, "mt3_infer": mt3_infer}[sys.argv[1]](*sys.argv[2:])

"""For Hugging Face Inference Endpoints. Put it into a model's repository, with `hf-mt3` in requirements.txt.

A request is an audio file, or JSON: {"inputs": BASE64_AUDIO, "parameters": {"format": "mid", "instruments": "piano"}}.
"""

import base64
from typing import Any

import hf_mt3

# Other options name files and models, which a client must not choose.
ALLOWED = {"instruments", "tempo", "time_signature", "first_downbeat", "min_confidence", "only", "transpose"}


class EndpointHandler:
    def __init__(self, path: str) -> None:
        self.transcribe = hf_mt3.Transcriber(path)

    def __call__(self, data: dict[str, Any]) -> dict[str, Any]:
        audio, options = data["inputs"], dict(data.get("parameters") or {})
        format = options.pop("format", "json")
        if unknown := options.keys() - ALLOWED:
            raise ValueError(f"unknown parameters: {sorted(unknown)}")
        # Text is always decoded here, since a `Transcriber` would take it for a path.
        result = self.transcribe(audio if isinstance(audio, bytes) else base64.b64decode(audio), **options)
        return result.to_json() if format == "json" else {format: base64.b64encode(result.to_bytes(format)).decode()}

"""Notes from an exported model, with ONNX Runtime and no PyTorch.

    hf-mt3 export harmonic harmonic.onnx
    python examples/onnx_notes.py harmonic.onnx examples/demo.ogg

docs/deploying.md describes the graph's inputs and outputs, for other languages.
"""

import sys

import hf_mt3

graph, recording = sys.argv[1:]
for note in hf_mt3.Transcriber(graph)(recording)["notes"]:
    print(f"{note.onset:7.2f} {note.offset:7.2f}  pitch {note.pitch:3}  instrument {note.instrument}")

"""How the bundled model's rolls become notes, whether PyTorch or ONNX Runtime predicted them."""

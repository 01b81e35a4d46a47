"""ONNX export of the bundled architectures, in float32 or quantized to int8."""

"""What makes the token models fast: search, KV caches, quantization and compiled kernels. No model is defined here."""

PRECISIONS = ("auto", "float32", "bfloat16", "int8")

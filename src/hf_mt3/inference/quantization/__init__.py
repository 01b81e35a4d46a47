"""Int8 quantization of the token models. W8A16 means weights of 8 bits and activations of 16."""

"""MuScriptor, by Kyutai and Mirelo: a decoder that reads five seconds of spectrogram as its prefix."""

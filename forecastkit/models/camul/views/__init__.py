"""The views of CAMul. Each turns a scene into what its encoder and the decoder are given."""

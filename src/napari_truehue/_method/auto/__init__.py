"""The Auto target, which is a tone curve: `contrast` for pictures, and `lift` for fluorescence."""

"""The detector's time and memory, beside two FFT detectors."""

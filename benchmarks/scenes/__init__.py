"""The detector against a good FFT detector, on emulated scenes, at the same false alarm rate."""

"""Ways to see the radar: a live web page (`server`) and a picture of one frame (`plot`). Each needs its own extra."""

__all__: list[str] = []

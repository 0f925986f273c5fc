"""The simulations of the NOMP-CFAR paper, and some that go beyond it."""

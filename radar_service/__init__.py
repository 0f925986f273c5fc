"""Real-time gridless detection for the TI IWR1642 and DCA1000."""

__all__: list[str] = []

import time

DEADLINE_S = 60


def wait_until(condition, deadline_s=DEADLINE_S):
    """Returns the condition's first true value."""
    end_s = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < end_s, "the condition did not come true in time"
        time.sleep(0.01)
    return value

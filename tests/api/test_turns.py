import threading
from concurrent.futures import ThreadPoolExecutor

from app.web.turns import Turns


def test_short_computations_never_overlap():
    turns, inside = Turns(seconds=600), threading.Lock()

    def alone(_):
        with turns.take():
            free = inside.acquire(blocking=False)
            threading.Event().wait(0.002)
            return free and inside.release() is None

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(alone, range(40)))


def test_a_long_computation_holds_nobody_up():
    turns, together = Turns(), threading.Barrier(3)

    def meet(_):
        with turns.take():
            return together.wait(60)

    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(meet, range(3))) == [0, 1, 2]

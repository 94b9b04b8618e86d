"""What the review's tests share: a small harbour, and a running server."""

import contextlib
import threading

import numpy as np

import dafast

CLASSES = ["dinghy", "tug", "ferry"]


def harbour(classes=CLASSES, sensors=("radar", "lidar")):
    """Two crossing pairs, near x = 0 and x = 20, and one boat far off. Detection i is boat i.

    Position prefers each pair swapped, and length prefers it right.
    """
    places = (
        [[0, 0], [1, 0], [20, 0], [22, 0], [10, 30]],
        [[0.8, 0], [0.2, 0], [21.6, 0], [20.4, 0], [10, 31]],
    )
    lengths = [4, 12, 12, 30, 30]
    scans = [
        dafast.Scan(xy, 1.0, lengths=lengths, length_sigma=4.0, name=name)
        for xy, name in zip(places, sensors, strict=True)
    ]
    return dafast.build_problem(scans, class_lengths=[4, 12, 30], class_names=classes)


def as_set(tuples):
    return set(map(tuple, np.asarray(tuples).tolist()))


@contextlib.contextmanager
def running(review, save_path):
    """A server on a free loopback port."""
    from dafast.review.server import PageServer

    server = PageServer(review, save_path)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()


def client(address):
    """An HTTP client for the routes under the address's token."""
    import httpx

    return httpx.Client(base_url=address.replace("?token=", ""), trust_env=False, timeout=60)

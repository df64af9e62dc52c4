"""The other end of peer.ts: one JSON line for each call, and one for its answer."""

import json
import os
import sys
from collections.abc import Callable
from typing import Any

Json = dict[str, Any]


def serve(create: Callable[[Json], object]) -> None:
    # Whatever a library prints must not pass for an answer.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    peer = create(json.loads(sys.argv[1]))
    for line in sys.stdin:
        method, *args = json.loads(line)
        print(json.dumps(getattr(peer, method)(*args)), file=answers, flush=True)
